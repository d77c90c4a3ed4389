//! states.csv: the response of every code.

use std::fmt::Display;
use std::path::Path;

use super::channels::{check_version, frequency_column};
use super::csv_out::{Csv, FORMAT_VERSION, polar};
use super::table::Reader;
use crate::array::{ArrayModel, Gain, Gains, Responses};
use crate::error::{Error, Result, gigahertz};

/// A row for each phase code and each further attenuator code, behind the `keys`.
pub fn add_rows(csv: &mut Csv, keys: &[&dyn Display], phases: &[Gain], attenuations: &[Gain]) {
    let of_phases = phases.iter().enumerate().map(|(code, field)| (code, 0, field));
    let of_attenuations = attenuations.iter().enumerate().skip(1).map(|(code, field)| (0, code, field));
    for (phase_code, attenuator_code, &field) in of_phases.chain(of_attenuations) {
        let [amplitude, phase, sigma_db, sigma_deg] = polar(Some(field));
        let cells: [&dyn Display; 7] =
            [&phase_code, &attenuator_code, &amplitude, &phase, &sigma_db, &sigma_deg, &FORMAT_VERSION];
        csv.row(&[keys, &cells].concat());
    }
}

/// `None` unless the response of every code was measured.
pub fn write(spectrum: &[Gains]) -> Option<Csv> {
    spectrum.iter().flat_map(|gains| &gains.channels).find(|channel| channel.responses.is_some())?;
    let mut csv = Csv::new(
        "channel,frequency_hz,phase_code,attenuator_code,amplitude_db,phase_deg,sigma_db,sigma_deg,format_version",
    );
    for gains in spectrum {
        for (number, channel) in gains.channels.iter().enumerate() {
            let Some(responses) = &channel.responses else { continue };
            let at_zero = responses.phases[0];
            let attenuated =
                |factor: &Gain| at_zero.times(factor.value).blurred(at_zero.value.norm() * factor.sigma_along);
            let attenuations: Vec<Gain> = responses.attenuations.iter().map(attenuated).collect();
            add_rows(&mut csv, &[&number, &gains.frequency_hz], &responses.phases, &attenuations);
        }
    }
    Some(csv)
}

/// Gives each channel its measured responses, scaled to its present gain: the gains may be newer than the states.
pub fn attach(path: &Path, array: &ArrayModel, spectrum: &mut [Gains], reader: &Reader) -> Result<()> {
    let table = reader.auxiliary(path)?;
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
    let by_key: std::collections::HashMap<_, _> = (0..table.len())
        .map(|row| ((frequencies[row], channels[row], phases[row], attenuators[row]), fields[row]))
        .collect();
    for gains in spectrum {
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
