//! states.csv: the response of every code.

use std::iter::repeat_n;
use std::path::Path;

use super::channels::{check_version, frequency_column};
use super::columns::Columns;
use super::table::Reader;
use crate::align::temperature::Measured;
use crate::array::{ArrayModel, Gain, Gains, Responses};
use crate::error::{Error, Result, gigahertz};

/// A row for each phase code and each further attenuator code.
pub fn of_codes(channel: Option<usize>, frequency_hz: f64, phases: &[Gain], attenuations: &[Gain]) -> Columns {
    let (further, mut table) = (attenuations.len() - 1, Columns::new());
    let rows = phases.len() + further;
    if let Some(channel) = channel {
        table = table.with_wholes("channel", repeat_n(channel, rows));
    }
    table
        .with_numbers("frequency_hz", repeat_n(frequency_hz, rows))
        .with_wholes("phase_code", (0..phases.len()).chain(repeat_n(0, further)))
        .with_wholes("attenuator_code", repeat_n(0, phases.len()).chain(1..=further))
        .with_polar(phases.iter().chain(&attenuations[1..]).copied().map(Some))
        .with_version()
}

/// No columns unless the response of every code was measured.
pub fn columns(array: &ArrayModel, spectrum: &[Gains]) -> Columns {
    let mut table = Columns::new();
    for gains in spectrum.iter().map(|gains| gains.with_design_phases(array)) {
        for (number, channel) in gains.channels.iter().enumerate() {
            let Some(responses) = &channel.responses else { continue };
            let at_zero = responses.phases[0];
            let attenuated =
                |factor: &Gain| at_zero.times(factor.value).blurred(at_zero.value.norm() * factor.sigma_along);
            let attenuations: Vec<Gain> = responses.attenuations.iter().map(attenuated).collect();
            table.append(of_codes(Some(number), gains.frequency_hz, &responses.phases, &attenuations));
        }
    }
    table
}

/// Gives each channel its measured responses, scaled to its present gain: the gains may be newer than the states.
pub fn attach(path: &Path, array: &ArrayModel, measured: &mut Measured, reader: &Reader) -> Result<()> {
    let table = reader.auxiliary(path)?.suiting(&measured.condition)?;
    check_version(&table)?;
    let (phase_codes, attenuator_codes) = (array.control.phase_codes(), array.control.attenuator_codes());
    let (channels, frequencies, fields) =
        (table.channels("channel", array.len())?, frequency_column(&table, array)?, table.complex("")?);
    let (phases, attenuators) = (
        table.integers("phase_code", phase_codes as u64)?,
        table.integers("attenuator_code", attenuator_codes as u64)?,
    );
    table.require_unique(
        "channel",
        (0..table.len()).map(|row| (frequencies[row], channels[row], phases[row], attenuators[row])),
    )?;
    let mixed = phases.iter().zip(&attenuators).filter(|&(&phase, &attenuator)| phase > 0 && attenuator > 0).count();
    if mixed > 0 {
        table.note(format!(
            "{mixed} row(s) with both codes above zero are not used; a channel's two codes are taken to multiply"
        ));
    }
    let by_key: std::collections::HashMap<_, _> = (0..table.len())
        .map(|row| ((frequencies[row], channels[row], phases[row], attenuators[row]), fields[row]))
        .collect();
    for gains in &mut measured.spectrum {
        let frequency = array.frequency_index(gains.frequency_hz).unwrap_or(0);
        let nominal = array.control.shifter(frequency).phases;
        for (number, channel) in gains.channels.iter_mut().enumerate().filter(|(_, channel)| channel.gain.is_some()) {
            let field = |phase: usize, attenuator: usize| {
                let missing = || {
                    Error::in_file(
                        path,
                        format!(
                            "channel {number} has no row for phase code {phase} and attenuator code {attenuator} at {}",
                            gigahertz(gains.frequency_hz)
                        ),
                    )
                };
                by_key.get(&(frequency, number, phase, attenuator)).copied().ok_or_else(missing)
            };
            let fields = (0..phase_codes).map(|code| field(code, 0)).collect::<Result<Vec<_>>>()?;
            let attenuations = (0..attenuator_codes)
                .map(|code| Ok(Gain::new(field(0, code)? / fields[0], 0.0)))
                .collect::<Result<_>>()?;
            let own = if channel.status.is_usable() { crate::math::best_factor(&nominal, &fields) } else { fields[0] };
            let phases = fields.iter().map(|field| Gain::new(field * channel.value() / own, 0.0)).collect();
            channel.responses = (own.norm() > 0.0 && fields[0].norm() > 0.0)
                .then(|| Box::new(Responses { phases, attenuations, ..Responses::default() }));
        }
    }
    Ok(())
}
