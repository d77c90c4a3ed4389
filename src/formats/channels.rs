//! channels.csv and delays.csv.

use std::path::Path;

use super::columns::{Columns, LEAST_SIGMA};
use super::csv_out::FORMAT_VERSION;
use super::origin::Origin;
use super::shared_codes;
use super::table::{Reader, Table};
use crate::align::temperature::{Measured, at_temperature};
use crate::array::{ArrayModel, Channel, Condition, Delay, Gain, Gains, Status};
use crate::error::{Error, Result, gigahertz, quoted};
use crate::math::{DB_PER_NEPER, Length};

/// How the channels of a file were seen. Only bare and refreshed ones can give constants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// Radiating, with no constants loaded.
    Bare,
    Loaded,
    Pilot,
    /// Bare channels that `refresh` has brought up to date.
    Refreshed,
    /// From powers of two-state cells: all phases may have the opposite sign.
    Unsigned,
}

impl View {
    pub fn name(self) -> &'static str {
        ["bare", "loaded", "pilot", "refreshed", "sense_unknown"][self as usize]
    }

    /// A table that does not say is taken as bare.
    pub fn of(table: &Table) -> Result<Self> {
        Ok(Self::stated(table)?.unwrap_or(Self::Bare))
    }

    pub fn stated(table: &Table) -> Result<Option<Self>> {
        let word = if table.has("view") { table.texts("view")?[0] } else { "" };
        Ok([Self::Bare, Self::Loaded, Self::Pilot, Self::Refreshed, Self::Unsigned]
            .into_iter()
            .find(|view| view.name() == word))
    }

    /// Whether an unchanged array has the same gains in both.
    pub fn compares_with(self, other: Self) -> bool {
        let is_bare = |view| matches!(view, Self::Bare | Self::Refreshed);
        self == other || (is_bare(self) && is_bare(other))
    }
}

pub fn require_sense(table: &Table) -> Result<()> {
    let cause = "these channels come from powers of two-state cells, so the sense of their phases is unknown and a beam \
                 could point the opposite way. Load that run's constants.csv, or measure with complex readings";
    if View::of(table)? == View::Unsigned { Err(table.error(0, "view", cause)) } else { Ok(()) }
}

pub fn require_bare(table: &Table) -> Result<()> {
    match View::of(table)? {
        View::Bare | View::Refreshed => Ok(()),
        View::Unsigned => require_sense(table),
        View::Loaded => Err(table.error(
            0,
            "view",
            "these channels were measured with constants loaded, so constants made from them would be wrong",
        )),
        View::Pilot => {
            Err(table.error(0, "view", "these are pilot readings; `phasecal refresh` turns them into channels"))
        }
    }
}

/// Refuses a table that ends before the array's last channel: its numbers belong to another array's elements.
pub fn require_whole_array(table: &Table, array: &ArrayModel) -> Result<()> {
    match table.channels("channel", array.len())?.into_iter().max().map_or(0, |last| last + 1) {
        count if count < array.len() => {
            let cause = format!(
                "it lists {count} channels and the array has {}. If it is this array's, add rows with the status \
                 unmeasured for the others",
                array.len()
            );
            Err(Error::in_file(&table.path, cause))
        }
        _ => Ok(()),
    }
}

pub fn columns<'a>(array: &ArrayModel, spectrum: impl Iterator<Item = &'a Gains> + Clone, view: View) -> Columns {
    let has_codes = spectrum.clone().any(|gains| gains.codes.is_some());
    Columns::joined(spectrum.map(|gains| {
        let measured = gains.with_design_phases(array);
        let channels = measured.channels.iter();
        let table = Columns::of_channels(channels.len(), gains.frequency_hz)
            .with_polar(channels.clone().map(|channel| channel.gain))
            .with_words("status", channels.clone().map(|channel| channel.status.name()))
            .with_words("view", channels.map(|_| view.name()))
            .with_version();
        if has_codes { shared_codes::added_to(table, gains) } else { table }
    }))
}

pub fn delay_columns(delays: &[Option<Delay>]) -> Columns {
    Columns::new()
        .with_wholes("channel", 0..delays.len())
        .with_fixed("delay_ps", delays.iter().map(|delay| delay.map(|delay| delay.delay_ps)))
        .with_fixed("sigma_ps", delays.iter().map(|delay| delay.map(|delay| delay.sigma_ps.max(LEAST_SIGMA))))
}

pub fn check_version(table: &Table) -> Result<()> {
    if table.has("format_version")
        && let Some(row) =
            table.integers("format_version", 1 << 32)?.iter().position(|&version| version > FORMAT_VERSION)
    {
        return Err(table.error(row, "format_version", "this file was written by a later phasecal"));
    }
    Ok(())
}

/// Each row's place among the array's frequencies. The column may be left out if the array has only one.
pub fn frequency_column(table: &Table, array: &ArrayModel) -> Result<Vec<usize>> {
    if !table.has("frequency_hz") && array.frequencies_hz.len() == 1 {
        return Ok(vec![0; table.len()]);
    }
    let place = |(row, frequency_hz): (usize, f64)| {
        let cause = || format!("{} is not among the array file's frequencies", gigahertz(frequency_hz));
        array.frequency_index(frequency_hz).ok_or_else(|| table.error(row, "frequency_hz", cause()))
    };
    table.numbers("frequency_hz")?.into_iter().enumerate().map(place).collect()
}

/// Gains with the sigmas that the table gives, if any.
fn gains_with_sigmas(table: &Table) -> Result<Vec<Option<Gain>>> {
    let sigmas = |name: &str| if table.has(name) { table.sparse(name) } else { Ok(vec![None; table.len()]) };
    let rows = table.sparse_complex("")?.into_iter().zip(sigmas("sigma_db")?.into_iter().zip(sigmas("sigma_deg")?));
    let gain = |(value, (sigma_db, sigma_deg)): (Option<crate::math::Complex64>, (Option<f64>, Option<f64>))| {
        let (along, across) =
            (sigma_db.unwrap_or(0.0).abs() / DB_PER_NEPER, sigma_deg.unwrap_or(0.0).abs().to_radians());
        value.map(|value| Gain { value, sigma_along: value.length() * along, sigma_across: value.length() * across })
    };
    Ok(rows.map(gain).collect())
}

/// The frequencies that the file holds, in rising order. A channel with no row is unmeasured.
fn read_rows(table: &Table, array: &ArrayModel) -> Result<Vec<Gains>> {
    check_version(table)?;
    // phasecal itself writes a row for every channel.
    if table.has("format_version") {
        require_whole_array(table, array)?;
    }
    let (channels, frequencies) = (table.channels("channel", array.len())?, frequency_column(table, array)?);
    table.require_unique("channel", channels.iter().zip(&frequencies))?;
    let words = if table.has("status") { table.texts("status")? } else { vec![""; table.len()] };
    let mut spectrum: Vec<Option<Gains>> = vec![None; array.frequencies_hz.len()];
    for (row, gain) in gains_with_sigmas(table)?.into_iter().enumerate() {
        let status = match (Status::ALL.into_iter().find(|status| status.name().eq_ignore_ascii_case(words[row])), gain)
        {
            (None, _) if !words[row].is_empty() => {
                return Err(table.error(row, "status", format!("{} is no status", quoted(words[row]))));
            }
            (Some(status), _) if !status.is_usable() => status,
            (_, None) => Status::Unmeasured,
            (_, Some(gain)) if gain.value.length() < 1e-14 => Status::Dead,
            (status, _) => status.unwrap_or(Status::Ok),
        };
        let unmeasured = || vec![Channel { gain: None, status: Status::Unmeasured, responses: None }; array.len()];
        let gains = spectrum[frequencies[row]].get_or_insert_with(|| Gains {
            frequency_hz: array.frequencies_hz[frequencies[row]],
            channels: unmeasured(),
            codes: None,
        });
        gains.channels[channels[row]] = Channel { gain, status, responses: None };
    }
    for (frequency, gains) in
        spectrum.iter_mut().enumerate().filter(|_| shared_codes::COLUMNS.iter().any(|name| table.has(name)))
    {
        let rows: Vec<usize> = (0..table.len()).filter(|&row| frequencies[row] == frequency).collect();
        if let Some(gains) = gains {
            gains.codes = shared_codes::read(table, array, &rows)?;
        }
    }
    let mut spectrum: Vec<Gains> = spectrum.into_iter().flatten().collect();
    spectrum.iter_mut().for_each(|gains| gains.take_out_design_phases(array));
    match spectrum.iter().find(|gains| gains.usable().next().is_none()) {
        Some(gains) => {
            Err(Error::in_file(&table.path, format!("no channel is alive at {}", gigahertz(gains.frequency_hz))))
        }
        None => Ok(spectrum),
    }
}

/// Every condition of the table that is like `wanted`, whatever its temperature.
pub fn read_all(table: &Table, array: &ArrayModel, wanted: &Condition) -> Result<Vec<Measured>> {
    Origin::of(table).iter().try_for_each(|origin| origin.check_sense(table, array))?;
    let read = |(condition, rows): (Condition, Vec<usize>)| {
        let spectrum =
            if rows.len() == table.len() { read_rows(table, array) } else { read_rows(&table.only(&rows), array) };
        Ok(Measured { condition, spectrum: spectrum? })
    };
    table.like(&wanted.at(None))?.into_iter().map(read).collect()
}

/// The one condition that is like `wanted`, if need be between two of the table's temperatures.
pub fn read_under(table: &Table, array: &ArrayModel, wanted: &Condition) -> Result<Measured> {
    let mut sets = read_all(table, array, wanted)?;
    let is_one_kind = sets.iter().all(|set| set.condition.at(None) == sets[0].condition.at(None));
    match wanted.temperature_c.filter(|_| is_one_kind) {
        Some(wanted_c) => {
            at_temperature(sets, wanted_c, |doubt| table.note(doubt)).map_err(|cause| table.unlike(cause))
        }
        None if sets.len() == 1 => Ok(sets.remove(0)),
        None => Err(table.ambiguous(sets.iter().map(|set| &set.condition))),
    }
}

/// The channels that a command is about. Their condition becomes that of its result.
pub fn read(table: &Table, array: &ArrayModel) -> Result<Vec<Gains>> {
    let measured = read_under(table, array, &table.reader.condition())?;
    table.reader.adopt(&measured.condition);
    Ok(measured.spectrum)
}

/// Earlier channels to hold against those of a condition.
pub fn read_baseline(table: &Table, array: &ArrayModel, now: &Condition) -> Result<Vec<Gains>> {
    let (measured, then) = (read_under(table, array, now)?, table.by_condition()?.swap_remove(0).0);
    if then.stated() != now.stated() {
        let [then, now] =
            [&then, now].map(|own| if own.is_unstated() { "no stated condition".into() } else { own.to_string() });
        table.note(format!("it holds for {then}, and the other for {now}; they are taken to be alike"));
    }
    Ok(measured.spectrum)
}

/// A channels file other than the command's main data.
pub fn read_file(path: &Path, array: &ArrayModel, reader: &Reader) -> Result<Vec<Gains>> {
    let table = reader.auxiliary(path)?;
    require_sense(&table)?;
    read_baseline(&table, array, &reader.condition())
}
