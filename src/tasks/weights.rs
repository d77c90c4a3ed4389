//! The weights that a pattern comes from: the design's or measured channels, their constants, and the beam's codes.

use super::context::middle;
use super::pattern::{Loading, Pattern};
use crate::align::band::{Band, to_boresight_over};
use crate::align::delay::gains_within;
use crate::align::weights::weighted;
use crate::align::{quantised, steered};
use crate::array::{ArrayModel, Gain, Gains};
use crate::error::{Result, misuse};
use crate::formats::table::Reader;
use crate::formats::{channels, constants, weights};
use crate::math::{Complex64, ONE, energy, inner, power_to_db};
use crate::radiation::direction::{BORESIGHT, Direction, towards};
use crate::radiation::taper::Taper;

/// Weights that lose less of the beam's power are the wanted ones, but for rounding.
const LEAST_LOSS: f64 = 1e-9;

/// The weights of one beam.
pub struct Weights {
    ideal: Vec<Complex64>,
    pub actual: Vec<Complex64>,
    /// Without the constants, if any were loaded.
    pub before: Option<Vec<Complex64>>,
    pub warning: Option<String>,
}

impl Weights {
    /// Errors take the share 1 − ρ² of the power out of the wanted beam, and scatter it evenly.
    pub fn loss_and_floor_db(&self) -> (f64, Option<f64>) {
        let kept = inner(&self.ideal, &self.actual).norm_sqr() / (energy(&self.ideal) * energy(&self.actual));
        let gain = self.ideal.iter().map(|weight| weight.norm()).sum::<f64>().powi(2) / energy(&self.ideal);
        let floor_db = (kept < 1.0 - LEAST_LOSS).then(|| power_to_db(1.0 - kept) - power_to_db(kept * gain));
        (power_to_db(kept.min(1.0)).abs(), floor_db)
    }
}

pub struct Source<'a> {
    request: &'a Pattern,
    array: &'a ArrayModel,
    pub frequency_hz: f64,
    pub aim: Direction,
    pub measured: Option<Gains>,
    /// Each channel's field with its constants loaded, and where those point.
    loaded: Option<(Vec<Complex64>, Direction)>,
}

impl<'a> Source<'a> {
    pub fn new(request: &'a Pattern, array: &'a ArrayModel, reader: &Reader) -> Result<Self> {
        let mut aim = towards(request.steer_deg.0, request.steer_deg.1);
        let Some(path) = &request.channels else {
            if request.loading != Loading::Bare {
                misuse!("--constants and --aligned need --channels");
            }
            let frequency_hz = request.frequency_hz.unwrap_or(*middle(&array.frequencies_hz));
            return Ok(Self { request, array, frequency_hz, aim, measured: None, loaded: None });
        };
        let table = reader.table(path)?;
        channels::require_sense(&table)?;
        if request.loading != Loading::Bare {
            channels::require_bare(&table)?;
        }
        let spectrum = channels::read(&table, array)?;
        let frequency_hz = request.frequency_hz.unwrap_or(middle(&spectrum).frequency_hz);
        let (gains, set_hz) = (gains_within(&spectrum, frequency_hz)?, request.set_at_hz.unwrap_or(frequency_hz));
        let shifter = gains.shifter(array);
        let (fields, beam) = match &request.loading {
            Loading::Bare => (None, None),
            Loading::Aligned => {
                let (constants, warning) = to_boresight_over(array, &spectrum, &[gains_within(&spectrum, set_hz)?]);
                warning.into_iter().for_each(|warning| reader.note(warning));
                (Some(constants[0].fields(&gains, &shifter)), None)
            }
            Loading::Table(path) => {
                let loaded = constants::Loaded::nearest(path, set_hz, reader)?;
                let fields = match array.control.is_digital() {
                    true => weighted(&gains, &weights::at(&loaded.table, array, loaded.frequency_hz)?),
                    false => gains.fields(&shifter, &constants::state_at(&loaded.table, array, loaded.frequency_hz)?),
                };
                (Some(fields), loaded.beam.filter(|_| aim == BORESIGHT).map(|beam| towards(beam.0, beam.1)))
            }
        };
        aim = beam.unwrap_or(aim);
        let loaded = fields.map(|fields| (fields, beam.unwrap_or(BORESIGHT)));
        Ok(Self { request, array, frequency_hz, aim, measured: Some(gains), loaded })
    }

    /// The factors that the codes give to channels that already point along `held`; a zero vector if they point nowhere.
    fn commanded(&self, taper: &Taper, axis: Option<usize>, held: Direction) -> (Vec<Complex64>, Option<String>) {
        let (array, further) = (self.array, [0, 1, 2].map(|axis| self.aim[axis] - held[axis]));
        let shares = taper.amplitudes(array, axis).into_iter().zip(array.design_amplitudes());
        let amplitudes: Vec<f64> = shares.map(|(wanted, design)| wanted / design).collect();
        let factors_at = |frequency_hz: f64| taper.turned(steered(array, frequency_hz, &amplitudes, further));
        let set_hz = self.request.set_at_hz.unwrap_or(self.frequency_hz);
        if !self.request.quantise {
            return (factors_at(if array.code_delays_s().is_some() { self.frequency_hz } else { set_hz }), None);
        }
        let shifter_at =
            |own_hz: f64| array.shifter_at(own_hz).with(self.measured.as_ref().and_then(|gains| gains.codes.as_ref()));
        let (factors, set, shown) = (factors_at(set_hz), shifter_at(set_hz), shifter_at(self.frequency_hz));
        let centre_hz = (array.frequencies_hz[0] + array.frequencies_hz[array.frequencies_hz.len() - 1]) / 2.0;
        let perfect = Gains::all_ok(centre_hz, vec![Gain::new(ONE, 0.0); array.len()]);
        let of_band = Band::new(array, &[perfect]).map(|band| band.table(&factors_at(centre_hz), further));
        let largest = factors.iter().map(|factor| factor.norm()).fold(0.0, f64::max);
        let rounded = |(n, &factor): (usize, &Complex64)| {
            let code = of_band.as_ref().map_or_else(|| set.nearest(factor.arg()), |table| table.state.0[n].phase_code);
            if factor.norm() > 0.0 { shown.phase(code) * quantised(factor.norm(), largest, &set) } else { factor }
        };
        (factors.iter().enumerate().map(rounded).collect(), of_band.as_ref().and_then(|table| table.warning()))
    }

    pub fn weights(&self, taper: &Taper, axis: Option<usize>) -> Weights {
        let array = self.array;
        let ideal = taper.turned(steered(array, self.frequency_hz, &taper.amplitudes(array, axis), self.aim));
        let through = |fields: &[Complex64], held: Direction| {
            let (factors, warning) = self.commanded(taper, axis, held);
            (factors.iter().zip(fields).map(|(factor, field)| factor * field).collect(), warning)
        };
        let design = || array.design_amplitudes().iter().map(Complex64::from).collect();
        let (plain, warning) = through(&self.measured.as_ref().map_or_else(design, Gains::values), [0.0; 3]);
        let Some((fields, held)) = &self.loaded else { return Weights { actual: plain, before: None, ideal, warning } };
        let (actual, warning) = through(fields, *held);
        Weights { actual, before: Some(plain), ideal, warning }
    }
}
