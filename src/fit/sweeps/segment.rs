//! One stage of sweeps: gains that share a reference, and so a common factor.

use rayon::prelude::*;

use super::fitted::{Fitted, Resolved, SWEEPS_PER_TASK};
use super::resumed::Tied;
use super::sinusoid::{Sample, SweepFit};
use super::units::Units;
use super::{distortion, drift, mte, noise, rev};
use crate::array::{Gain, Reading, ReadingKind};
use crate::error::{Result, refuse};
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
        let tied = Tied::new(design, stage, units);
        let stage = &Observed { readings: &tied.readings, ..*stage };
        let (mut resting, mut together, mut single) = (Vec::<(usize, Reading)>::new(), None, Vec::new());
        for (step, sweep) in design.numbered() {
            let steps = || (0..sweep.codes.len()).filter_map(|own| Some((own, stage.reading(step + own)?)));
            if sweep.channels.is_empty() {
                resting.extend(steps().map(|(_, reading)| (step, reading)));
            } else if units.are_several(&sweep.channels) {
                let sample = |(own, reading)| (sweep.turn(own, &design.rest, units.shifter), reading);
                together = SweepFit::new(&steps().map(sample).collect::<Vec<_>>(), None);
            } else if let Some(unit) = units.of(&sweep.channels).filter(|_| steps().next().is_some()) {
                single.push((step, sweep, unit));
            }
        }
        let fitted = |&(step, sweep, unit): &(usize, &Sweep, usize)| {
            let samples = samples(sweep, step, design, stage, units);
            Some(Fitted {
                unit,
                step,
                kind: samples.first()?.1.kind(),
                scale_doubt: tied.doubt(step..step + sweep.codes.len()),
                fit: SweepFit::new(&samples, None)?,
                samples,
                at_rest: units.response(&sweep.channels, &design.rest),
                reference: None,
                reference_doubt: 0.0,
                sigma: 0.0,
                irregular: false,
            })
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
        for sweep in sweeps.iter_mut().filter(|sweep| sweep.scale_doubt.1) {
            sweep.sigma = sweep.sigma.hypot(sweep.scale_doubt.0 * sweep.resting_field().length());
        }
        let mut resolved = match (kind, reference) {
            (ReadingKind::Complex, _) => from_fields(&sweeps, units.count()),
            (_, Some(reference)) => mte::resolve(&sweeps, reference, resting.len() >= 3),
            (_, None) => rev::resolve(&sweeps, &units.expected, together)?,
        };
        for (gain, sweep) in resolved.gains.iter_mut().zip(&sweeps) {
            let error = sweep.scale_doubt.0 * gain.value.length();
            match kind {
                ReadingKind::Complex => *gain = gain.blurred(error),
                // MTE's gain goes as the power. REV's is a share of the resting total, whatever the scale.
                ReadingKind::Power if is_mte => gain.sigma_along = gain.sigma_along.hypot(2.0 * error),
                ReadingKind::Power => {}
            }
        }
        resolved.warnings.extend(bent);
        if tied.lost > super::sinusoid::fewest_states(kind) {
            let cause = "nothing shows the receiver's gain while they were taken";
            resolved.warnings.push(format!("{} readings next to a resumption were left out: {cause}", tied.lost));
        }
        if let Some((channels, field)) = design.reference.as_ref().zip(resolved.reference) {
            let response = units.response(channels, &design.rest);
            segment.reference =
                units.of(channels).filter(|_| response.length() > 0.0).map(|unit| (unit, field.times(response.inv())));
        }
        (segment.stray, segment.warnings) = (resolved.stray, resolved.warnings);
        let (drift_db, quality) =
            rayon::join(|| segment.collect(&sweeps, &resolved.gains, units.count()), || quality(&sweeps, glitches));
        segment.quality = FitQuality { drift_db, ..quality };
        segment.gains.retain(|(unit, ..)| !resolved.undecided.contains(unit));
        Ok(segment)
    }

    /// Takes drift out and averages repeated sweeps. Returns the drift's range in decibels.
    fn collect(&mut self, sweeps: &[Fitted], gains: &[Gain], unit_count: usize) -> Option<f64> {
        let mut irregular = vec![true; unit_count];
        sweeps.iter().for_each(|sweep| irregular[sweep.unit] &= sweep.irregular);
        let visit = |(sweep, &gain): (&Fitted, &Gain)| drift::Visit { unit: sweep.unit, step: sweep.step, gain };
        let mut visits: Vec<drift::Visit> = sweeps.iter().zip(gains).map(visit).collect();
        visits.sort_by_key(|visit| visit.unit);
        let drift_db = drift::remove(&mut visits);
        let joined = |own: &[drift::Visit]| Some((own[0].unit, drift::mean_gain(own)?, irregular[own[0].unit]));
        self.gains = visits.chunk_by(|a, b| a.unit == b.unit).filter_map(joined).collect();
        drift_db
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
    let level = mean(sweeps.iter().map(Fitted::mean_power)).unwrap_or(0.0).sqrt();
    let mut residuals = Vec::with_capacity(sweeps.iter().map(|sweep| sweep.samples.len()).sum());
    for Fitted { fit, sigma, kind, .. } in sweeps.iter().filter(|sweep| sweep.fit.freedom > 0) {
        let components = if *kind == ReadingKind::Complex { 2.0 } else { 1.0 };
        let per_sigma = (components * fit.residuals.len() as f64 / fit.freedom as f64).sqrt() / sigma;
        residuals.extend(fit.residuals.iter().map(|residual| (residual.re * per_sigma) as f32));
    }
    let sigma = median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    FitQuality { unexplained: sigma / level.max(f64::MIN_POSITIVE), residuals, outliers, drift_db: None }
}
