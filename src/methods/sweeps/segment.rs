//! One stage of sweeps: gains that share a reference, and so a common factor.

use super::design::{Sweep, Sweeps};
use super::fit::{Sample, SweepFit};
use super::resumed::Tied;
use super::units::Units;
use super::{distortion, drift, mte, noise, rev};
use crate::array::{Gain, Reading, ReadingKind};
use crate::error::{Result, refuse};
use crate::math::Complex64;
use crate::math::stats::rms;
use crate::methods::estimate::typical_ratio;
use crate::methods::{FitQuality, Observed, Purpose};

/// A sweep on its way to a gain.
pub struct Fitted {
    pub unit: usize,
    pub step: usize,
    /// The relative error of its readings' scale after a resumption, and whether the break lies within it.
    pub scale_doubt: (f64, bool),
    pub samples: Vec<Sample>,
    /// The unit's response while it rests.
    pub at_rest: Complex64,
    /// |R|, where it is known apart from the sweep.
    pub reference: Option<f64>,
    pub fit: SweepFit,
    /// The noise in amplitude.
    pub sigma: f64,
    pub irregular: bool,
}

impl Fitted {
    pub fn kind(&self) -> ReadingKind {
        self.samples[0].1.kind()
    }

    /// The fitted reading while the unit rests; for powers, in the reference's phase.
    pub fn resting_field(&self) -> Complex64 {
        let sinusoid = self.fit.sinusoid;
        if self.kind() == ReadingKind::Complex {
            return sinusoid.constant + sinusoid.harmonic * self.at_rest;
        }
        let reference = self.reference.unwrap_or(sinusoid.amplitudes().0).max(f64::MIN_POSITIVE);
        reference + sinusoid.harmonic / reference * self.at_rest
    }

    pub fn rough_amplitude(&self) -> f64 {
        match (self.kind(), self.reference) {
            (ReadingKind::Complex, _) => self.fit.sinusoid.harmonic.norm(),
            (_, Some(reference)) => self.fit.sinusoid.harmonic.norm() / reference,
            (_, None) => self.fit.sinusoid.amplitudes().1,
        }
    }
}

/// What a method makes of a stage's sweeps.
#[derive(Default)]
pub struct Resolved {
    /// One for each sweep.
    pub gains: Vec<Gain>,
    /// MTE: the field of the reference, stray path included.
    pub reference: Option<Gain>,
    pub stray: Option<Complex64>,
    /// Units whose sweeps can be read in two ways.
    pub undecided: Vec<usize>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
pub struct Segment {
    /// (unit, gain, whether its sweeps were no sinusoid)
    pub gains: Vec<(usize, Gain, bool)>,
    /// MTE: the reference's unit and its gain if there is no stray path.
    pub reference: Option<(usize, Gain)>,
    /// Units whose states were too few to fit.
    pub undetermined: Vec<usize>,
    pub stray: Option<Complex64>,
    pub quality: FitQuality,
    pub warnings: Vec<String>,
}

pub fn samples(sweep: &Sweep, start: usize, design: &Sweeps, stage: &Observed, units: &Units) -> Vec<Sample> {
    let sample = |step: usize| Some((units.swept_response(sweep, step, &design.rest), stage.reading(start + step)?));
    (0..sweep.codes.len()).filter_map(sample).collect()
}

impl Segment {
    pub fn new(design: &Sweeps, stage: &Observed, units: &Units) -> Result<Self> {
        let mut segment = Self::default();
        let tied = Tied::new(design, stage, units);
        let stage = &Observed { readings: &tied.readings, ..*stage };
        let (mut sweeps, mut resting) = (Vec::new(), Vec::<(usize, Reading)>::new());
        let mut together = None;
        for (step, sweep) in design.numbered() {
            let samples = samples(sweep, step, design, stage, units);
            if sweep.channels.is_empty() {
                resting.extend(samples.iter().map(|sample| (step, sample.1)));
            } else if units.are_several(&sweep.channels) {
                let sample =
                    |own: usize| Some((sweep.turn(own, &design.rest, units.shifter), stage.reading(step + own)?));
                together = SweepFit::new(&(0..sweep.codes.len()).filter_map(sample).collect::<Vec<_>>(), None);
            } else if let Some(unit) = units.of(&sweep.channels).filter(|_| !samples.is_empty()) {
                let at_rest = units.response(&sweep.channels, &design.rest);
                match SweepFit::new(&samples, None) {
                    Some(fit) => sweeps.push(Fitted {
                        unit,
                        step,
                        scale_doubt: tied.doubt(step..step + sweep.codes.len()),
                        samples,
                        at_rest,
                        reference: None,
                        fit,
                        sigma: 0.0,
                        irregular: false,
                    }),
                    None => segment.undetermined.push(unit),
                }
            }
        }
        let Some(kind) = sweeps.first().map(Fitted::kind) else { return Ok(segment) };
        distortion::check_ceiling(&sweeps)?;
        let bent = if stage.purpose == Purpose::Gains { distortion::check_shape(&sweeps)? } else { None };
        let is_mte = design.reference.is_some();
        let reference =
            if is_mte && kind == ReadingKind::Power { Some(mte::find_reference(&mut sweeps, &resting)?) } else { None };

        let scale =
            typical_ratio(sweeps.iter().map(|sweep| sweep.rough_amplitude() / units.expected[sweep.unit]).collect());
        let healthy = |sweep: &Fitted| sweep.rough_amplitude().max(0.5 * scale * units.expected[sweep.unit]);
        let level =
            |sweep: &Fitted| if reference.is_some() { mte::power_balance(sweep) } else { sweep.resting_field().norm() };
        let Some(glitches) = noise::learn(&mut sweeps, level, healthy) else {
            refuse!(
                "too few states: no reading is spare to show the noise; take at least one more state for each channel"
            );
        };
        if !is_mte {
            rev::check_resting_level(&sweeps, healthy)?;
        }
        for sweep in sweeps.iter_mut().filter(|sweep| sweep.scale_doubt.1) {
            sweep.sigma = sweep.sigma.hypot(sweep.scale_doubt.0 * sweep.resting_field().norm());
        }
        let mut resolved = match (kind, reference) {
            (ReadingKind::Complex, _) => from_fields(&sweeps, units.count()),
            (_, Some(reference)) => mte::resolve(&sweeps, reference),
            (_, None) => rev::resolve(&sweeps, &units.expected, together)?,
        };
        for (gain, sweep) in resolved.gains.iter_mut().zip(&sweeps) {
            let error = sweep.scale_doubt.0 * gain.value.norm();
            match kind {
                ReadingKind::Complex => *gain = gain.blurred(error),
                // MTE's gain goes as the power. REV's is a share of the resting total, whatever the scale.
                ReadingKind::Power if is_mte => gain.sigma_along = gain.sigma_along.hypot(2.0 * error),
                ReadingKind::Power => {}
            }
        }
        resolved.warnings.extend(bent);
        if tied.lost > super::fewest_states(kind) {
            let cause = "nothing shows the receiver's gain while they were taken";
            resolved.warnings.push(format!("{} readings next to a resumption were left out: {cause}", tied.lost));
        }
        if let Some((channels, field)) = design.reference.as_ref().zip(resolved.reference) {
            let response = units.response(channels, &design.rest);
            segment.reference =
                units.of(channels).filter(|_| response.norm() > 0.0).map(|unit| (unit, field.times(response.inv())));
        }
        segment.quality = quality(&sweeps, glitches);
        (segment.stray, segment.warnings) = (resolved.stray, resolved.warnings);
        segment.collect(&sweeps, &resolved.gains, units.count());
        segment.gains.retain(|(unit, ..)| !resolved.undecided.contains(unit));
        Ok(segment)
    }

    /// Takes drift out and averages repeated sweeps.
    fn collect(&mut self, sweeps: &[Fitted], gains: &[Gain], unit_count: usize) {
        let (mut visits, mut irregular) = (vec![Vec::new(); unit_count], vec![true; unit_count]);
        for (sweep, &gain) in sweeps.iter().zip(gains) {
            visits[sweep.unit].push((sweep.step, gain));
            irregular[sweep.unit] &= sweep.irregular;
        }
        self.quality.drift_db = drift::remove(&mut visits);
        for (unit, visits) in visits.iter().enumerate() {
            let gains: Vec<Gain> = visits.iter().map(|visit| visit.1).collect();
            self.gains.extend(drift::average(&gains).map(|gain| (unit, gain, irregular[unit])));
        }
    }
}

/// Complex readings give each gain directly.
fn from_fields(sweeps: &[Fitted], unit_count: usize) -> Resolved {
    let gains: Vec<Gain> =
        sweeps.iter().map(|sweep| sweep.fit.propagate(sweep.sigma, |sinusoid| sinusoid.harmonic)).collect();
    let fields: Vec<Gain> = sweeps.iter().take(8).map(|sweep| Gain::new(sweep.resting_field(), sweep.sigma)).collect();
    let reference = drift::average(&fields);
    let stray = rev::resting_sum(sweeps, &gains, unit_count).zip(reference).map(|(sum, total)| total.value - sum);
    Resolved { gains, reference, stray, ..Resolved::default() }
}

fn quality(sweeps: &[Fitted], outliers: usize) -> FitQuality {
    let level = rms(sweeps.iter().flat_map(|sweep| &sweep.samples).map(|sample| sample.1.amplitude())).unwrap_or(0.0);
    let in_sigmas = |sweep: &Fitted| {
        let components = if sweep.kind() == ReadingKind::Complex { 2.0 } else { 1.0 };
        let kept = (sweep.fit.freedom as f64 / components / sweep.fit.residuals.len() as f64).sqrt();
        let scaled =
            sweep.fit.residuals.iter().filter(|_| kept > 0.0).map(|residual| (residual.re / sweep.sigma / kept) as f32);
        scaled.collect::<Vec<_>>()
    };
    let sigma = crate::math::stats::median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    FitQuality {
        unexplained: sigma / level.max(f64::MIN_POSITIVE),
        residuals: sweeps.iter().flat_map(in_sigmas).collect(),
        outliers,
        drift_db: None,
    }
}
