//! constants.csv, and other tables of one setting for each channel.

use std::path::Path;

use super::columns::Columns;
use super::table::{Reader, Table};
use crate::align::Constants;
use crate::array::{ArrayModel, Setting, State, is_same_frequency};
use crate::error::{Error, Result, gigahertz};
use crate::math::stats::least_by;
use crate::radiation::direction::Angles;

/// How far an angle that was rounded to whole degrees lies from its code.
pub const ROUNDED_DEG: f64 = 0.51;

pub fn columns(all: &[Constants]) -> Columns {
    Columns::joined(all.iter().map(|constants| {
        if let Some(weights) = &constants.weights {
            return super::weights::columns(constants.frequency_hz, weights);
        }
        let settings = &constants.state.0;
        Columns::of_channels(settings.len(), constants.frequency_hz)
            .with_wholes("phase_code", settings.iter().map(|setting| setting.phase_code))
            .with_wholes("attenuator_code", settings.iter().map(|setting| setting.attenuator_code))
            .with_wholes("enabled", settings.iter().map(|setting| setting.enabled))
            .with_version()
    }))
}

/// The name of the column that holds commanded angles. A plain phase is one unless it belongs to the reading.
pub fn commanded_angle_column(table: &Table) -> Option<&'static str> {
    ["command_deg", "angle_deg", "phase_deg"].into_iter().find(|name| table.has(name))
}

/// The nearest code to each commanded angle, which is code × 360° / 2^bits whatever the phase sense.
pub fn codes_of_angles(table: &Table, array: &ArrayModel, angles_deg: Vec<f64>) -> Vec<u16> {
    let shifter = array.control.shifter(array.frequencies_hz.len() / 2);
    let angles_rad: Vec<f64> =
        angles_deg.iter().map(|angle_deg| array.control.phase_sense.sign() * angle_deg.to_radians()).collect();
    let codes: Vec<u16> = angles_rad.iter().map(|&angle_rad| shifter.nearest(angle_rad)).collect();
    let miss_deg = |(&code, &angle_rad): (&u16, &f64)| {
        (shifter.phase(code) * crate::math::Complex64::cis(-angle_rad)).arg().abs().to_degrees()
    };
    let worst_deg = codes.iter().zip(&angles_rad).map(miss_deg).fold(0.0, f64::max);
    if worst_deg > ROUNDED_DEG {
        table.reader.note(format!(
            "{}: commanded angles were rounded to the nearest code, by up to {worst_deg:.1}°",
            table.path.display()
        ));
    }
    codes
}

/// From `phase_code`, or from a commanded angle.
pub fn phase_codes(table: &Table, array: &ArrayModel) -> Result<Vec<u16>> {
    match commanded_angle_column(table).filter(|_| !table.has("phase_code")) {
        Some(name) => Ok(codes_of_angles(table, array, table.numbers(name)?)),
        None => {
            table.allow_unused(&["command_deg", "phase_deg"]);
            code_column(table, "phase_code", array)
        }
    }
}

pub fn code_column(table: &Table, name: &str, array: &ArrayModel) -> Result<Vec<u16>> {
    Ok(table.integers(name, array.control.phase_codes() as u64)?.into_iter().map(|code| code as u16).collect())
}

fn settings(table: &Table, array: &ArrayModel) -> Result<Vec<Setting>> {
    let mut settings: Vec<Setting> = phase_codes(table, array)?.into_iter().map(Setting::at).collect();
    if table.has("attenuator_code") {
        let codes = table.integers("attenuator_code", array.control.attenuator_codes() as u64)?;
        settings.iter_mut().zip(codes).for_each(|(setting, code)| setting.attenuator_code = code as u16);
    }
    if table.has("enabled") {
        for (row, word) in table.texts("enabled")?.into_iter().enumerate() {
            settings[row].enabled = match (word.to_lowercase().as_str(), super::quantity::number(word)) {
                ("true" | "yes" | "on", _) | (_, Some(1.0)) => true,
                ("false" | "no" | "off", _) | (_, Some(0.0)) if array.control.can_switch_off => false,
                _ => {
                    return Err(table.error(row, "enabled", "expected 1, or 0 if the array's channels can switch off"));
                }
            };
        }
    }
    Ok(settings)
}

/// One state for each value of `groups`, which has an entry for each row. Every state must list every channel.
pub fn read_states(
    table: &Table,
    array: &ArrayModel,
    groups: &[usize],
) -> Result<std::collections::BTreeMap<usize, State>> {
    super::channels::check_version(table)?;
    let (channels, settings) = (table.channels("channel", array.len())?, settings(table, array)?);
    table.require_unique("channel", channels.iter().zip(groups))?;
    let mut rows = std::collections::BTreeMap::<usize, Vec<(usize, Setting)>>::new();
    for ((&group, channel), setting) in groups.iter().zip(channels).zip(settings) {
        rows.entry(group).or_default().push((channel, setting));
    }
    let state = |(group, mut rows): (usize, Vec<(usize, Setting)>)| {
        rows.sort_by_key(|row| row.0);
        match (0..array.len()).find(|&channel| rows.get(channel).is_none_or(|row| row.0 != channel)) {
            Some(channel) => Err(Error::in_file(&table.path, format!("channel {channel} has no setting"))),
            None => Ok((group, State(rows.into_iter().map(|row| row.1).collect()))),
        }
    };
    rows.into_iter().map(state).collect()
}

pub fn state_at(table: &Table, array: &ArrayModel, frequency_hz: f64) -> Result<State> {
    let frequencies_hz =
        if table.has("frequency_hz") { table.numbers("frequency_hz")? } else { vec![frequency_hz; table.len()] };
    let group =
        |own_hz: f64| if is_same_frequency(own_hz, frequency_hz) { 0 } else { 1 + own_hz.abs().min(1e18) as usize };
    let missing = || Error::in_file(&table.path, format!("it has no constants for {}", gigahertz(frequency_hz)));
    read_states(table, array, &frequencies_hz.into_iter().map(group).collect::<Vec<_>>())?
        .remove(&0)
        .ok_or_else(missing)
}

/// The constants for one frequency. A table without frequencies serves any.
pub fn read_at(path: &Path, array: &ArrayModel, frequency_hz: f64, reader: &Reader) -> Result<State> {
    if array.control.is_digital() {
        return Err(Error::in_file(path, "this command loads codes, and a digital array has none"));
    }
    state_at(&reader.auxiliary(path)?.suiting(&reader.condition())?, array, frequency_hz)
}

/// The part of a table of codes or weights that a pattern is shown with.
pub struct Loaded {
    pub table: Table,
    pub frequency_hz: f64,
    /// An export says where its beam points.
    pub beam: Option<Angles>,
}

impl Loaded {
    pub fn nearest(path: &Path, wanted_hz: f64, reader: &Reader) -> Result<Self> {
        let table = reader.auxiliary(path)?.suiting(&reader.condition())?;
        let listed_hz = if table.has("frequency_hz") { table.numbers("frequency_hz")? } else { Vec::new() };
        let frequency_hz = least_by(listed_hz, |own_hz| (own_hz - wanted_hz).abs()).unwrap_or(wanted_hz);
        if !is_same_frequency(frequency_hz, wanted_hz) {
            let [wanted, own] = [wanted_hz, frequency_hz].map(gigahertz);
            table.note(format!("it has no constants for {wanted}, so those for {own} were loaded"));
        }
        let mut beam = None;
        if table.has("theta_deg") && table.has("phi_deg") && table.has("format_version") {
            table.pass_over(&["address", "array", "unit", "date", "phase_sense"]);
            beam = Some((table.within("theta_deg", -90.0, 90.0)?[0], table.numbers("phi_deg")?[0]));
        }
        Ok(Self { table, frequency_hz, beam })
    }
}
