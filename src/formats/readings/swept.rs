//! Rows of a channel, a code and a reading: REV and MTE.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Circumstances, Recording};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting, State};
use crate::error::{Error, Result, misuse};
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::{Design, Purpose, Stage};
use crate::formats::channels::frequency_column;
use crate::formats::constants::{code_column, commanded_angle_column, phase_codes};
use crate::formats::quantity::number;
use crate::formats::table::Table;
use crate::methods::{Method, harmonic};

/// Radians that are taken for degrees span more than this, and so does any sweep.
const LEAST_SWEEP_DEG: f64 = 3.0;

/// One reading, and the row that it stands in.
pub struct Entry {
    pub row: usize,
    pub code: u16,
    pub reading: Reading,
}

/// The code at each row's time: the cycle is at its start when the time is zero.
fn codes_in_time(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Vec<u16>> {
    let Some(cycle_hz) = given.cycle_hz else {
        misuse!("a time series needs --cycle-hz, the rate of whole 0-90-180-270° cycles")
    };
    let codes = harmonic::cycle_codes(&array.control.shifter(array.frequencies_hz.len() / 2));
    // A sample at the very moment of switching belongs to the new state, however its time was rounded.
    let code = |time_s: f64| codes[((4.0 * cycle_hz * time_s + 1e-4).floor() as i64).rem_euclid(4) as usize];
    Ok(table.numbers("time_s")?.into_iter().map(code).collect())
}

/// Complex readings with no angle, and no code but 0, are of each channel on its own. So are levels with a phase that stays put for
/// each channel, as no commanded angle would.
fn is_alone(table: &Table, given: &Circumstances, channels: &[usize], frequencies: &[usize]) -> Result<bool> {
    let has_angles = ["time_s", "command_deg", "angle_deg"].iter().any(|name| table.has(name));
    if has_angles || given.method != Method::Auto || !table.has_complex("") {
        return Ok(false);
    }
    if table.has("phase_code") {
        let are_zero = |cells: Vec<&str>| cells.into_iter().all(|cell| number(cell) == Some(0.0));
        return Ok(!table.has("reference") && table.texts("phase_code").is_ok_and(are_zero));
    }
    if !table.is_polar() {
        return Ok(true);
    }
    let mut firsts_deg = BTreeMap::new();
    let stays = |(key, phase_deg): ((&usize, &usize), Option<f64>)| {
        phase_deg.is_none_or(|own_deg| {
            (own_deg - *firsts_deg.entry((*key.0, *key.1)).or_insert(own_deg)).to_radians().cos()
                > LEAST_SWEEP_DEG.to_radians().cos()
        })
    };
    Ok(channels.iter().zip(frequencies).zip(table.sparse("phase_deg")?).all(stays))
}

/// Sweeps go round the turn, so angles that all stay within 2π of zero are not degrees.
fn require_degrees(table: &Table, name: &str) -> Result<()> {
    let widest_deg = table.numbers(name)?.into_iter().map(f64::abs).fold(0.0, f64::max);
    if widest_deg > 1.5 && widest_deg < 6.3 {
        let cause = format!(
            "no commanded angle exceeds {widest_deg:.2}°, so they look like radians; if so, head the column command_rad"
        );
        return Err(table.error(0, name, cause));
    }
    Ok(())
}

/// One entry for each row that has a reading.
fn filled(readings: impl IntoIterator<Item = Option<Reading>>, code: impl Fn(usize) -> u16) -> Vec<Entry> {
    let entry = |(row, reading): (usize, Option<Reading>)| Some(Entry { row, code: code(row), reading: reading? });
    readings.into_iter().enumerate().filter_map(entry).collect()
}

fn entries(
    table: &Table,
    array: &ArrayModel,
    given: &Circumstances,
    is_alone: bool,
) -> Result<(ReadingKind, Vec<Entry>)> {
    if is_alone {
        let readings = table.partly_filled_complex("")?.into_iter().map(|field| field.map(Reading::Complex));
        return Ok((ReadingKind::Complex, filled(readings, |_| 0)));
    }
    let is_series = given.cycle_hz.is_some()
        || (table.has("time_s") && !table.has("phase_code") && table.has_complex("") && !table.has("command_deg"));
    let codes = if is_series {
        codes_in_time(table, array, given)?
    } else if table.has("phase_code") {
        phase_codes(table, array)?
    } else if let Some(name) = commanded_angle_column(table) {
        let codes = phase_codes(table, array)?;
        require_degrees(table, name)?;
        codes
    } else {
        table.require_one_complex_column()?;
        return Ok((ReadingKind::Power, super::wide::entries(table, array)?));
    };
    let (kind, readings) = super::values(table, array)?;
    Ok((kind, filled(readings, |row| codes[row])))
}

/// MTE's reference channel for each row, or `None` for REV.
fn references(
    table: &Table,
    array: &ArrayModel,
    given: &Circumstances,
    channels: &[usize],
) -> Result<Option<Vec<usize>>> {
    let mut swept = vec![false; array.len()];
    channels.iter().for_each(|&channel| swept[channel] = true);
    let absent: Vec<usize> = (0..array.len()).filter(|&channel| !swept[channel]).collect();
    Ok(match (given.method, given.reference, &absent[..]) {
        (Method::Auto | Method::Mte, Some(reference), _) => Some(vec![reference; table.len()]),
        (Method::Auto | Method::Mte, None, _) if table.has("reference") => {
            Some(table.channels("reference", array.len())?)
        }
        (Method::Mte, None, &[reference]) => Some(vec![reference; table.len()]),
        (Method::Mte, None, _) => {
            misuse!("say which channel was the MTE reference, with --reference or a `reference` column")
        }
        (Method::Auto, None, [_]) if array.control.can_switch_off && given.cycle_hz.is_none() => {
            misuse!("one channel has no sweep, so this may be REV or MTE; give --method")
        }
        (Method::Auto | Method::Rev | Method::Harmonic, None, _) if !table.has("reference") => None,
        (Method::Rev, ..) => misuse!("REV has no reference channel; these readings are for --method mte"),
        (method, ..) => misuse!(
            "{} holds sweeps of single channels, which the {} method does not solve",
            table.path.display(),
            method.name()
        ),
    })
}

pub fn read(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Recording> {
    if table.has("view") && table.has("status") {
        return Err(Error::in_file(&table.path, "it holds channels that are already solved, and no readings"));
    }
    let (channels, frequencies) = (table.channels("channel", array.len())?, frequency_column(table, array)?);
    let is_alone = is_alone(table, given, &channels, &frequencies)?;
    let (kind, mut entries) = entries(table, array, given, is_alone)?;
    let references = if is_alone { None } else { references(table, array, given, &channels)? };
    let optional = |name: &str| table.has(name).then(|| table.integers(name, 1 << 32)).transpose();
    let rest_codes = table.has("rest_code").then(|| code_column(table, "rest_code", array)).transpose()?;
    // Without numbers for the resting states, a channel that rests at several codes tells them apart.
    let rest_numbers = optional("rest")?.or_else(|| {
        let (codes, mut first) = (rest_codes.as_ref()?, BTreeMap::new());
        let varies = channels.iter().zip(codes).any(|(channel, code)| *first.entry(channel).or_insert(code) != code);
        varies.then(|| codes.iter().map(|&code| usize::from(code)).collect())
    });
    let steps = optional("step")?;

    // The order of the rows says nothing; only a `step` column gives the order in time.
    let time = |entry: &Entry| steps.as_ref().map_or(0, |steps| steps[entry.row]);
    let group_of = |entry: &Entry| {
        let rest = rest_numbers.as_ref().map_or(0, |numbers| numbers[entry.row]);
        (frequencies[entry.row], rest, references.as_ref().map(|references| references[entry.row]))
    };
    let mut entry_of = vec![None; table.len()];
    entries.iter().for_each(|entry| entry_of[entry.row] = Some(entry));
    table.require_one_condition(|row| {
        entry_of[row].map(|entry| (group_of(entry), channels[row], entry.code)).ok_or(row)
    })?;
    let place = |entry: &Entry| (group_of(entry), time(entry), channels[entry.row], entry.code);
    entries.par_sort_by_key(place);
    let (mut groups, mut rest) = (Vec::<&[Entry]>::new(), &entries[..]);
    while let Some(first) = rest.first() {
        groups.extend(rest.split_off(..rest.partition_point(|entry| group_of(entry) == group_of(first))));
    }
    if groups.len() * array.len() > 20_000_000 {
        return Err(Error::in_file(&table.path, "the readings fall into too many resting states and references"));
    }
    let mut stages = Vec::new();
    for group in groups {
        let (frequency, number, reference) = group_of(&group[0]);
        let mut rest = match given.rests.get(&number).or(given.rests.get(&0).filter(|_| given.rests.len() == 1)) {
            Some(rest) => rest.clone(),
            None if given.rests.is_empty() => State::uniform(array.len(), Setting::at(0)),
            None => {
                return Err(table.error(group[0].row, "rest", "the table of resting states has none of this number"));
            }
        };
        if let Some(codes) = &rest_codes {
            group.iter().for_each(|entry| rest.0[channels[entry.row]].phase_code = codes[entry.row]);
        }
        if reference.is_some() || is_alone {
            rest.0.iter_mut().enumerate().for_each(|(channel, setting)| setting.enabled = Some(channel) == reference);
        }
        let is_ordered = steps.is_some() && group.windows(2).all(|pair| time(&pair[0]) < time(&pair[1]));
        stages.push(stage(
            group,
            &channels,
            frequency,
            Sweeps { rest, reference: reference.map(|channel| vec![channel]), sweeps: Vec::new() },
            is_ordered,
        ));
    }
    let left_out = entries.len() - stages.iter().map(|stage| stage.readings[0].len()).sum::<usize>();
    if left_out > 0 {
        table.note(format!(
            "{left_out} reading(s) of the reference alone are not at its resting code, and were left out"
        ));
    }
    let method = match given.method {
        Method::Auto if references.is_some() || is_alone => Method::Mte,
        Method::Auto if given.cycle_hz.is_some() => Method::Harmonic,
        Method::Auto => Method::Rev,
        named => named,
    };
    Ok(Recording { method: method.for_readings(kind)?, kind, states: None, stages, rows: Vec::new() })
}

/// Fills in the sweeps: one for each visit of a channel if the entries are in the order of reading, and else one for each
/// channel. Rows of the reference itself are readings of it alone; complex ones count only at its resting code.
fn stage(group: &[Entry], channels: &[usize], frequency: usize, design: Sweeps, is_ordered: bool) -> Stage {
    let (rest, reference) = (&design.rest, design.reference.as_ref().map(|channels| channels[0]));
    // Each entry with the number of its sweep.
    let (mut numbered, mut numbers) = (Vec::with_capacity(group.len()), vec![None; rest.0.len()]);
    let mut count = 0;
    for entry in group {
        let channel = channels[entry.row];
        let alone = Some(channel) == reference;
        if alone && entry.code != rest.0[channel].phase_code && entry.reading.kind() == ReadingKind::Complex {
            continue;
        }
        let goes_on = |&last: &usize| last + 1 == count || !(alone || is_ordered);
        let number = numbers[channel].filter(goes_on).unwrap_or(count);
        numbers[channel] = Some(number);
        count = count.max(number + 1);
        numbered.push((number, entry));
    }
    numbered.sort_by_key(|(number, _)| *number);
    let sweep = |own: &[(usize, &Entry)]| match channels[own[0].1.row] {
        channel if Some(channel) == reference => Sweep::resting(own.len()),
        channel => Sweep::single(channel, own.iter().map(|(_, entry)| entry.code)),
    };
    let (sweeps, readings) = rayon::join(
        || numbered.chunk_by(|a, b| a.0 == b.0).map(sweep).collect(),
        || numbered.iter().map(|(_, entry)| Some(entry.reading)).collect(),
    );
    // Channel by channel and code by code is the usual order, but repeats seldom follow each other.
    let is_repeat = |pair: &[Entry]| {
        (channels[pair[0].row], pair[0].code) == (channels[pair[1].row], pair[1].code)
            && Some(channels[pair[0].row]) != reference
    };
    let is_timed = is_ordered || !group.windows(2).any(is_repeat);
    let design = Design::Sweeps(Sweeps { sweeps, ..design });
    Stage { readings: vec![readings], is_timed, ..Stage::new(Purpose::Gains, design, vec![frequency]) }
}
