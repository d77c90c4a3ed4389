//! One table of codes for a whole band, where the shifters are delay lines.
//!
//! The geometry and each channel's own delay settle the whole turns. The phase in the middle of the band settles the rest.

use std::f64::consts::TAU;

use super::delay::{delays, gains_at};
use super::{Alignment, Constants, achieved, aimed_at_boresight, can_be_set, to_boresight};
use crate::array::{ArrayModel, Gains, LIGHT_MM_PER_S, Setting, Shifter, State, delayed};
use crate::error::channels_that;
use crate::math::stats::{least_by, rms};
use crate::math::{Complex64, ZERO, nearest_whole, unit};
use crate::radiation::direction::{BORESIGHT, Direction, dot};

/// Common delays tried, within one step of the line.
const TRIAL_OFFSETS: usize = 24;
/// A channel's measured delay counts if it is this many sigmas from none.
const SURE_SIGMAS: f64 = 3.0;
const NOTABLE_DEG: f64 = 5.0;

pub struct Band<'a> {
    array: &'a ArrayModel,
    code_delays_s: Vec<f64>,
    shortest_s: f64,
    longest_s: f64,
    channel_delays_s: Vec<f64>,
    /// In the middle of the band.
    pub centre: Gains,
    half_width_hz: f64,
    shifter: Shifter,
}

/// The codes for a band.
pub struct BandTable {
    pub state: State,
    /// The channels that need more delay than the line has. They are whole turns short.
    pub short: Vec<usize>,
    /// The rms error at the band's ends from phases that are no delays.
    at_ends_deg: f64,
}

impl BandTable {
    pub fn warning(&self) -> Option<String> {
        let cause = match self.short[..] {
            [] if self.at_ends_deg < NOTABLE_DEG => return None,
            [] => format!(
                "part of the wanted phases is no delay, and leaves {:.0}° rms at the ends of the band",
                self.at_ends_deg
            ),
            _ => format!("{} more delay than the lines have", channels_that(&self.short, ["needs", "need"])),
        };
        Some(format!("{cause}, so the codes are right only in the middle of the band"))
    }
}

impl<'a> Band<'a> {
    /// `None` for phase shifters.
    pub fn new(array: &'a ArrayModel, spectrum: &[Gains]) -> Option<Self> {
        let code_delays_s = array.code_delays_s()?;
        let centre = gains_at(spectrum, (spectrum.first()?.frequency_hz + spectrum.last()?.frequency_hz) / 2.0)?;
        let sure =
            delays(spectrum).into_iter().map(|own| own.filter(|own| own.delay_ps.abs() > SURE_SIGMAS * own.sigma_ps));
        Some(Self {
            array,
            shortest_s: code_delays_s.iter().copied().fold(0.0, f64::min),
            longest_s: code_delays_s.iter().copied().fold(0.0, f64::max),
            code_delays_s,
            channel_delays_s: sure.map(|own| own.map_or(0.0, |own| own.delay_ps * 1e-12)).collect(),
            shifter: centre.shifter(array),
            half_width_hz: centre.frequency_hz - spectrum[0].frequency_hz,
            centre,
        })
    }

    fn step_s(&self) -> f64 {
        (self.longest_s - self.shortest_s) / (self.code_delays_s.len() - 1) as f64
    }

    fn is_beyond(&self, delay_s: f64) -> bool {
        delay_s > self.longest_s + self.step_s() / 2.0
    }

    /// The delay that each settable channel needs, from the shortest on, and the rms of the part that stands for a
    /// phase. `resting` has the attenuators' codes.
    fn needs_s(&self, wanted: &[Complex64], aim: Direction, resting: &State) -> (Vec<(usize, f64)>, f64) {
        let (frequency_hz, channels) = (self.centre.frequency_hz, &self.centre.channels);
        let coarse = |n: usize| {
            let delay_s = dot(self.array.elements[n].position_mm, aim) / LIGHT_MM_PER_S - self.channel_delays_s[n];
            let field = channels[n].field(&self.shifter, Setting { phase_code: 0, ..resting.0[n] });
            // Of an unmeasured channel only the geometry is known.
            let left =
                if can_be_set(&channels[n]) { unit(field * delayed(frequency_hz, delay_s) / wanted[n]) } else { ZERO };
            (n, delay_s, left)
        };
        let is_on = |&n: &usize| wanted[n] != ZERO && (can_be_set(&channels[n]) || channels[n].gain.is_none());
        let coarse: Vec<_> = (0..wanted.len()).filter(is_on).map(coarse).collect();
        let common = coarse.iter().map(|own| own.2).sum::<Complex64>().arg();
        let fine_s = |left: Complex64| {
            if left == ZERO { 0.0 } else { (left * Complex64::cis(-common)).arg() / (TAU * frequency_hz) }
        };
        let of_phases_s = rms(coarse.iter().map(|own| fine_s(own.2))).unwrap_or(0.0);
        let needs: Vec<(usize, f64)> =
            coarse.into_iter().map(|(n, delay_s, left)| (n, delay_s + fine_s(left))).collect();
        let least_s = needs.iter().map(|need| need.1).fold(f64::MAX, f64::min);
        (needs.into_iter().map(|(n, delay_s)| (n, delay_s - least_s + self.shortest_s)).collect(), of_phases_s)
    }

    /// Among the codes near a delay, the one whose phase is best. Beyond the line's end, among those of its last turn.
    fn code_for(&self, n: usize, delay_s: f64) -> u16 {
        let (channel, period_s) = (&self.centre.channels[n], self.centre.frequency_hz.recip());
        let (middle_s, reach_s) = match self.is_beyond(delay_s) {
            true => (self.longest_s, period_s),
            false => (delay_s, period_s / 4.0),
        };
        let apart_s = |&code: &usize| (self.code_delays_s[code] - middle_s).abs();
        let miss_rad = |&code: &usize| {
            let own = channel.responses.as_ref().map(|own| own.phases[code].value / own.phases[0].value);
            let response = own.unwrap_or_else(|| self.shifter.phases[code] / self.shifter.phases[0]);
            (response / delayed(self.centre.frequency_hz, delay_s)).arg().abs()
        };
        let codes = 0..self.code_delays_s.len();
        let near = least_by(codes.clone().filter(|code| apart_s(code) <= reach_s), miss_rad);
        near.or_else(|| least_by(codes, apart_s)).unwrap_or(0) as u16
    }

    /// `wanted` holds in the middle of the band, and points along `aim`.
    pub fn table(&self, wanted: &[Complex64], aim: Direction) -> BandTable {
        let alignment = Alignment::new(self.array, &self.shifter, &self.centre, wanted);
        let resting = alignment.state_at(0.0, None);
        let (needs_s, of_phases_s) = self.needs_s(wanted, aim, &resting);
        let at_ends_deg = 360.0 * self.half_width_hz * of_phases_s;
        let table_at = |trial: usize| {
            let offset_s = self.step_s() * trial as f64 / TRIAL_OFFSETS as f64;
            let mut table = BandTable { state: resting.clone(), short: Vec::new(), at_ends_deg };
            for &(n, need_s) in &needs_s {
                table.state.0[n].phase_code = self.code_for(n, need_s + offset_s);
                table.short.extend(self.is_beyond(need_s + offset_s).then_some(n));
            }
            table
        };
        // Rounded, so that the first of equal choices is taken on every machine.
        let cost =
            |table: &BandTable| (table.short.len(), nearest_whole(1e6 * alignment.residual_deg(&table.state)) as u64);
        let mut best =
            (1..TRIAL_OFFSETS).map(table_at).fold(table_at(0), |best, own| std::cmp::min_by_key(best, own, cost));
        // A longer line loses more.
        alignment.level(&mut best.state);
        best
    }
}

/// The constants that align the array to boresight at each of `at`, and what the user should know of them.
pub fn to_boresight_over(array: &ArrayModel, spectrum: &[Gains], at: &[Gains]) -> (Vec<Constants>, Option<String>) {
    let Some(band) = Band::new(array, spectrum) else {
        return (at.iter().map(|gains| to_boresight(array, gains)).collect(), None);
    };
    let table = band.table(&aimed_at_boresight(array, band.centre.frequency_hz), BORESIGHT);
    let constants = |gains: &Gains| {
        achieved(
            array,
            &gains.shifter(array),
            gains,
            &aimed_at_boresight(array, gains.frequency_hz),
            table.state.clone(),
        )
    };
    (at.iter().map(constants).collect(), table.warning())
}
