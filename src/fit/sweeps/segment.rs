//! One stage of sweeps: gains that share a reference, and so a common factor.

use rayon::prelude::*;

use super::fitted::{Fitted, Resolved, SWEEPS_PER_TASK};
use super::sinusoid::{Sample, SweepFit};
use super::units::Units;
use super::{distortion, mte, noise, rev};
use crate::array::{Gain, Reading, ReadingKind};
use crate::error::{Result, channels_that, refuse};
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::estimate::typical_ratio;
use crate::fit::{FitQuality, Observed, Purpose};
use crate::math::stats::{mean, median};
use crate::math::{Complex64, Length};

#[derive(Default)]
pub struct Segment {
    /// (unit, gain, whether its sweeps were no sinusoid)
    pub gains: Vec<(usize, Gain, bool)>,
    /// MTE: the reference's unit and its gain if there is no stray path.
    pub reference: Option<(usize, Gain)>,
    /// Units whose states were too few to fit.
    pub undetermined: Vec<usize>,
    /// REV: units that are about as strong as the sum of the others, and whether they spoil all the gains.
    pub undecided: Vec<usize>,
    pub rests_too_low: bool,
    pub stray: Option<Complex64>,
    pub quality: FitQuality,
    pub warnings: Vec<String>,
}

pub fn samples(sweep: &Sweep, start: usize, design: &Sweeps, stage: &Observed, units: &Units) -> Vec<Sample> {
    let sample = |step: usize| Some((units.swept_response(sweep, step, &design.rest), stage.reading(start + step)?));
    let mut samples = Vec::with_capacity(sweep.codes.len());
    samples.extend((0..sweep.codes.len()).filter_map(sample));
    samples
}

impl Segment {
    pub fn new(design: &Sweeps, stage: &Observed, units: &Units) -> Result<Self> {
        let mut segment = Self::default();
        let (mut resting, mut together, mut single) = (Vec::<Reading>::new(), None, Vec::new());
        for (step, sweep) in design.numbered() {
            let steps = || (0..sweep.codes.len()).filter_map(|own| Some((own, stage.reading(step + own)?)));
            if sweep.channels.is_empty() {
                resting.extend(steps().map(|(_, reading)| reading));
            } else if units.are_several(&sweep.channels) {
                let sample = |(own, reading)| (sweep.turn(own, &design.rest, units.shifter), reading);
                together = SweepFit::new(&steps().map(sample).collect::<Vec<_>>(), None);
            } else if let Some(unit) = units.of(&sweep.channels).filter(|_| steps().next().is_some()) {
                single.push((step, sweep, unit));
            }
        }
        let fitted = |&(step, sweep, unit): &(usize, &Sweep, usize)| {
            Fitted::new(unit, samples(sweep, step, design, stage, units), units.response(&sweep.channels, &design.rest))
        };
        let fits: Vec<Option<Fitted>> = single.par_iter().with_min_len(SWEEPS_PER_TASK).map(fitted).collect();
        segment.undetermined =
            fits.iter().zip(single).filter(|(fit, _)| fit.is_none()).map(|(_, sweep)| sweep.2).collect();
        #[allow(clippy::filter_map_identity, reason = "this way the list is reused")]
        let mut sweeps: Vec<Fitted> = fits.into_iter().filter_map(|fit| fit).collect();
        let Some(kind) = sweeps.first().map(|sweep| sweep.kind) else { return Ok(segment) };
        let check_shape = || if stage.purpose == Purpose::Gains { distortion::check_shape(&sweeps) } else { Ok(None) };
        let (ceiling, bent) = rayon::join(|| distortion::check_ceiling(&sweeps), check_shape);
        let bent = ceiling.and(bent)?;
        let is_mte = design.reference.is_some();
        let reference =
            if is_mte && kind == ReadingKind::Power { Some(mte::find_reference(&mut sweeps, &resting)?) } else { None };

        let scale =
            typical_ratio(sweeps.iter().map(|sweep| sweep.rough_amplitude() / units.expected[sweep.unit]).collect());
        let healthy = |sweep: &Fitted| sweep.rough_amplitude().max(0.5 * scale * units.expected[sweep.unit]);
        let level = |sweep: &Fitted| {
            if reference.is_some() { mte::power_balance(sweep) } else { sweep.resting_field().length() }
        };
        let Some(glitches) = noise::learn(&mut sweeps, level, healthy) else {
            refuse!(
                "too few states: no reading is spare to show the noise; take at least one more state for each channel"
            );
        };
        if !is_mte {
            rev::check_resting_level(&sweeps, healthy)?;
        }
        let mut resolved = match (kind, reference) {
            (ReadingKind::Complex, _) => from_fields(&sweeps, units.count()),
            (_, Some(reference)) => mte::resolve(&sweeps, reference, resting.len() >= 3),
            (_, None) => rev::resolve(&sweeps, &units.expected, together)?,
        };
        resolved.warnings.extend(bent);
        if let Some((channels, field)) = design.reference.as_ref().zip(resolved.reference) {
            let response = units.response(channels, &design.rest);
            segment.reference =
                units.of(channels).filter(|_| response.length() > 0.0).map(|unit| (unit, field.times(response.inv())));
        }
        (segment.stray, segment.warnings) = (resolved.stray, resolved.warnings);
        segment.quality = quality(&sweeps, glitches);
        let disagreeing = noise::cover_repeats(&sweeps, &mut resolved.gains);
        if !disagreeing.is_empty() && stage.purpose == Purpose::Gains {
            segment.warnings.push(format!(
                "repeated readings of {} far more than noise does, as two runs in one file would; the sigmas cover the \
                 difference. If these are two runs, solve each by itself",
                channels_that(&disagreeing, ["differ by"; 2])
            ));
        }
        segment.collect(&sweeps, &resolved.gains);
        segment.gains.retain(|(unit, ..)| !resolved.undecided.contains(unit));
        (segment.undecided, segment.rests_too_low) = (resolved.undecided, resolved.rests_too_low);
        Ok(segment)
    }

    /// Averages the sweeps of each unit. One that is a sinusoid shows that the others met a glitch.
    fn collect(&mut self, sweeps: &[Fitted], gains: &[Gain]) {
        let mut order: Vec<usize> = (0..sweeps.len()).collect();
        order.sort_by_key(|&number| sweeps[number].unit);
        let joined = |own: &[usize]| {
            let mean = Gain::mean(&own.iter().map(|&number| gains[number]).collect::<Vec<_>>())?;
            Some((sweeps[own[0]].unit, mean, own.iter().all(|&number| sweeps[number].irregular)))
        };
        self.gains = order.chunk_by(|&a, &b| sweeps[a].unit == sweeps[b].unit).filter_map(joined).collect();
    }
}

/// Complex readings give each gain directly.
fn from_fields(sweeps: &[Fitted], unit_count: usize) -> Resolved {
    let gains: Vec<Gain> =
        sweeps.iter().map(|sweep| sweep.fit.propagate(sweep.sigma, |sinusoid| sinusoid.harmonic)).collect();
    let fields: Vec<Gain> = sweeps.iter().take(8).map(|sweep| Gain::new(sweep.resting_field(), sweep.sigma)).collect();
    let reference = Gain::mean(&fields);
    let stray = rev::resting_sum(sweeps, &gains, unit_count).zip(reference).map(|(sum, total)| total.value - sum);
    Resolved { gains, reference, stray, ..Resolved::default() }
}

pub fn quality(sweeps: &[Fitted], outliers: usize) -> FitQuality {
    let level = mean(sweeps.iter().map(Fitted::mean_power)).unwrap_or(0.0).sqrt();
    let mut residuals = Vec::with_capacity(sweeps.iter().map(|sweep| sweep.samples.len()).sum());
    for Fitted { fit, sigma, kind, .. } in sweeps.iter().filter(|sweep| sweep.fit.freedom > 0) {
        let components = if *kind == ReadingKind::Complex { 2.0 } else { 1.0 };
        let per_sigma = (components * fit.residuals.len() as f64 / fit.freedom as f64).sqrt() / sigma;
        residuals.extend(fit.residuals.iter().map(|residual| (residual.re * per_sigma) as f32));
    }
    let sigma = median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    FitQuality { unexplained: sigma / level.max(f64::MIN_POSITIVE), residuals, outliers, ..FitQuality::default() }
}
