//! Finds a resting state whose total exceeds every unit, yet is small enough for one unit to show.

use std::f64::consts::TAU;

use super::recorder::Recorder;
use crate::array::{Reading, Shifter, State};
use crate::error::{Result, refuse};
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::sweeps::SweepFit;
use crate::fit::{Design, Known, Purpose};
use crate::math::hadamard::is_negative;
use crate::math::random::Random;
use crate::math::stats::{least_by, median, rms};
use crate::math::{Complex64, ZERO};

const REPEATS: usize = 3;
pub const SURVEY_READINGS: usize = REPEATS + 5;
/// The resting total, in typical units.
const WANTED_UNITS: f64 = 7.0;
/// A total that is off by more than this factor is settled again.
const LEAST_OF_WANTED: f64 = 0.65;
/// Deep in compression the units look far smaller than they are, and the total must still outweigh them.
const MOST_LOWERED: f64 = 0.55;
const RAISED_BY: f64 = 2.0;
/// One of them may be dead, or meet a glitch.
const WITNESSES: usize = 3;
const WITNESS_STEPS: usize = 3;
/// Of the wanted level: one over the first is lowered, and one under the second is raised until it reaches the third.
const TOO_HIGH: f64 = 1.4;
const TOO_LOW: f64 = 0.8;
const RAISED_ENOUGH: f64 = 0.95;

/// A channel, or a module that is turned as one.
#[derive(Clone)]
pub struct Unit {
    pub channels: Vec<usize>,
    /// Its amplitude by design, up to a common factor.
    pub expected: f64,
}

impl Unit {
    pub fn of(channels: Vec<usize>, known: &Known) -> Self {
        Self { expected: channels.iter().map(|&channel| known.expected[channel]).sum(), channels }
    }

    pub fn singles(channels: impl IntoIterator<Item = usize>, known: &Known) -> Vec<Self> {
        channels.into_iter().map(|channel| Self::of(vec![channel], known)).collect()
    }
}

/// The strongest by design first, and otherwise spread over the array.
pub fn by_promise(units: &[Unit]) -> Vec<&Unit> {
    let mut order: Vec<usize> = (0..units.len()).collect();
    let rank = |&number: &usize| {
        (-(4.0 * units[number].expected.ln()).round() as i64, (number as u32 + 1).wrapping_mul(0x9e37_79b9))
    };
    order.sort_by_key(rank);
    order.into_iter().map(|number| &units[number]).collect()
}

fn turn(state: &mut State, channels: &[usize], angle_rad: f64, shifter: &Shifter) {
    channels
        .iter()
        .for_each(|&channel| state.0[channel].phase_code = shifter.turned(state.0[channel].phase_code, angle_rad));
}

/// `start` with each unit turned by a random angle.
pub fn scrambled(start: &State, units: &[Unit], shifter: &Shifter, random: &mut Random) -> State {
    let mut state = start.clone();
    units.iter().for_each(|unit| turn(&mut state, &unit.channels, TAU * random.uniform(), shifter));
    state
}

/// Reads a few random states, one of them several times. Refuses at once, before hours are spent, if the codes have no
/// effect. Returns the rms reading.
pub fn survey(
    recorder: &mut Recorder,
    frequency: usize,
    start: &State,
    units: &[Unit],
    random: &mut Random,
) -> Result<f64> {
    let shifter = recorder.array.control.shifter(frequency);
    let mut states = vec![scrambled(start, units, &shifter, random); REPEATS];
    states.extend((REPEATS..SURVEY_READINGS).map(|_| scrambled(start, units, &shifter, random)));
    let stage = recorder.run(Purpose::Setup, Design::Listed { states }, &[frequency])?;
    let fields: Vec<Complex64> = stage.readings.iter().flatten().map(|reading| reading.field()).collect();
    let scatter = |fields: &[Complex64]| {
        let centre = fields.iter().sum::<Complex64>() / fields.len() as f64;
        rms(fields.iter().map(|field| (field - centre).norm())).unwrap_or(0.0)
    };
    let (repeated, varied) = (fields.get(..REPEATS).unwrap_or(&[]), fields.get(REPEATS - 1..).unwrap_or(&[]));
    let level = rms(varied.iter().map(|field| field.norm())).unwrap_or(0.0);
    if units.len() > 4 && scatter(varied) <= (4.0 * scatter(repeated)).min(0.02 * level) {
        refuse!(
            "the readings ignore the phase codes: random states read the same as one state repeated. Check that the \
             controller latches the codes, and that the receiver sees the array and is not saturated"
        );
    }
    Ok(level)
}

/// The resting amplitude to aim for, where one unit of design amplitude reads `scale`.
fn wanted_total(amplitudes: impl Iterator<Item = f64> + Clone, scale: f64) -> f64 {
    let (typical, strongest) = (rms(amplitudes.clone()).unwrap_or(0.0), amplitudes.clone().fold(0.0, f64::max));
    scale * (WANTED_UNITS * typical).max(3.5 * strongest).min(0.9 * amplitudes.sum::<f64>())
}

/// Brings a resting state to its level by measuring.
pub struct Leveller<'a> {
    frequency: usize,
    shifter: Shifter,
    units: &'a [Unit],
    wanted: f64,
    next_half: usize,
}

impl<'a> Leveller<'a> {
    /// `random_level` is the rms reading of random states.
    pub fn new(known: &Known, frequency: usize, units: &'a [Unit], random_level: f64) -> Self {
        let scale = random_level / units.iter().map(|unit| unit.expected.powi(2)).sum::<f64>().sqrt();
        let wanted = wanted_total(units.iter().map(|unit| unit.expected), scale);
        Self { frequency, shifter: known.shifter.clone(), units, wanted, next_half: 0 }
    }

    /// Takes at most `allowance` readings.
    pub fn settle(&mut self, recorder: &mut Recorder, rest: &mut State, allowance: usize) -> Result<()> {
        let limit = recorder.used(&[self.frequency]) + allowance;
        let frequency = self.frequency;
        let affords = |recorder: &Recorder, readings: usize| recorder.used(&[frequency]) + readings <= limit;
        let mut by_strength: Vec<&Unit> = self.units.iter().collect();
        by_strength.sort_by(|a, b| b.expected.total_cmp(&a.expected));
        // Small arrays may need a second round before they add up.
        let mut raisers = by_strength.iter().cycle().take(2 * self.units.len());
        while affords(recorder, 1) {
            let mut level =
                self.read(recorder, rest, Sweep::resting(1))?.first().map_or(0.0, |reading| reading.amplitude());
            if level > TOO_HIGH * self.wanted && affords(recorder, 4) {
                self.next_half = self.next_half % (self.units.len().next_power_of_two() - 1) + 1;
                let half = self.units.iter().enumerate().filter(|(number, _)| is_negative(self.next_half, *number));
                let channels: Vec<usize> = half.flat_map(|(_, unit)| unit.channels.iter().copied()).collect();
                self.turn_towards_level(recorder, rest, &channels, 4)?;
                continue;
            }
            if level >= TOO_LOW * self.wanted {
                break;
            }
            while level < RAISED_ENOUGH * self.wanted {
                let Some(unit) = raisers.next().filter(|_| affords(recorder, 3)) else { return Ok(()) };
                level = self.turn_towards_level(recorder, rest, &unit.channels, 3)?;
            }
        }
        Ok(())
    }

    /// The survey misleads under a stray path, in saturation, or by chance. So a few strong units show their size
    /// against the settled state, and if that is far from the right one for them, it is settled again. In compression
    /// they look small, which takes the level down.
    pub fn confirm(&mut self, recorder: &mut Recorder, rest: &mut State, allowance: usize) -> Result<()> {
        let mut scales = Vec::new();
        for unit in by_promise(self.units).into_iter().take(WITNESSES) {
            let fit = self.sweep(recorder, rest, &unit.channels, WITNESS_STEPS)?;
            scales.extend(fit.map(|fit| fit.sinusoid.amplitudes().1 / unit.expected));
        }
        let Some(scale) = median(scales) else { return Ok(()) };
        let wanted = wanted_total(self.units.iter().map(|unit| unit.expected), scale);
        if (LEAST_OF_WANTED * wanted..=wanted / LEAST_OF_WANTED).contains(&self.wanted) {
            return Ok(());
        }
        self.wanted = wanted.max(MOST_LOWERED * self.wanted);
        self.settle(recorder, rest, allowance)
    }

    /// Aims higher, for a level that has proved too low.
    pub fn raise(&mut self, recorder: &mut Recorder, rest: &mut State, allowance: usize) -> Result<()> {
        self.wanted *= RAISED_BY;
        self.settle(recorder, rest, allowance)
    }

    fn sweep(
        &self,
        recorder: &mut Recorder,
        rest: &State,
        channels: &[usize],
        steps: usize,
    ) -> Result<Option<SweepFit>> {
        let sweep = Sweep::turning(channels, rest, steps, &self.shifter);
        let turns: Vec<Complex64> = (0..steps).map(|step| sweep.turn(step, rest, &self.shifter)).collect();
        let powers = self.read(recorder, rest, sweep)?.into_iter().map(|reading| Reading::PowerMw(reading.power()));
        Ok(SweepFit::new(&turns.into_iter().zip(powers).collect::<Vec<_>>(), None))
    }

    fn read(&self, recorder: &mut Recorder, rest: &State, sweep: Sweep) -> Result<Vec<Reading>> {
        let design = Design::Sweeps(Sweeps { rest: rest.clone(), reference: None, sweeps: vec![sweep] });
        Ok(recorder.run(Purpose::Setup, design, &[self.frequency])?.readings.iter().flatten().copied().collect())
    }

    /// Sweeps the channels together and leaves them where the total comes nearest to the level, which is its minimum or
    /// its maximum unless the level lies in between. Returns the total expected there.
    fn turn_towards_level(
        &self,
        recorder: &mut Recorder,
        rest: &mut State,
        channels: &[usize],
        steps: usize,
    ) -> Result<f64> {
        let Some(fit) = self.sweep(recorder, rest, channels, steps)? else { return Ok(0.0) };
        let total = |angle_rad: f64| {
            (fit.sinusoid.constant.re + 2.0 * (fit.sinusoid.harmonic * Complex64::cis(angle_rad)).re).max(0.0).sqrt()
        };
        let choices = self.shifter.codes().min(256);
        let angles = (0..choices).map(|choice| TAU * choice as f64 / choices as f64);
        let angle_rad = least_by(angles, |&angle_rad| (total(angle_rad) - self.wanted).abs()).unwrap_or(0.0);
        turn(rest, channels, angle_rad, &self.shifter);
        Ok(total(angle_rad))
    }
}

/// Moves the `channels` one at a time until their fields add up as nearly as they can to `target`. Returns the miss.
pub fn add_up_to(
    state: &mut State,
    channels: &[usize],
    gains: &[Complex64],
    shifter: &Shifter,
    target: Complex64,
) -> f64 {
    let field = |state: &State, channel: usize| gains[channel] * shifter.response(state.0[channel]);
    let mut miss = channels.iter().map(|&channel| field(state, channel)).sum::<Complex64>() - target;
    for &channel in channels.iter().cycle().take(3 * channels.len()).filter(|&&channel| gains[channel] != ZERO) {
        miss -= field(state, channel);
        state.0[channel].phase_code = shifter.nearest((-miss / gains[channel]).arg());
        miss += field(state, channel);
    }
    miss.norm()
}

/// A random resting state at the right level, worked out from gains that are already known. Channels whose gain is
/// given as zero stay at code 0.
pub fn rest_from_gains(gains: &[Complex64], stray: Complex64, shifter: &Shifter, random: &mut Random) -> State {
    let live: Vec<usize> = (0..gains.len()).filter(|&channel| gains[channel] != ZERO).collect();
    let mut rest = State::from_codes(
        gains.iter().map(|&gain| if gain == ZERO { 0 } else { random.below(shifter.codes()) as u16 }),
    );
    let wanted = wanted_total(live.iter().map(|&channel| gains[channel].norm()), 1.0);
    add_up_to(&mut rest, &live, gains, shifter, wanted * crate::math::unit(stray) - stray);
    rest
}
