//! Brings the readings of a resumed stage to one scale. The resting state is the same throughout a stage, so its
//! reading on either side of a break shows how the receiver changed there.

use std::borrow::Cow;
use std::ops::Range;

use super::drift::average;
use super::sinusoid::{Sample, Sinusoid, SweepFit};
use super::units::Units;
use crate::array::{Gain, Reading, ReadingKind};
use crate::fit::Observed;
use crate::fit::design::Sweeps;
use crate::math::stats::{least_by, median, rms, student_inflation};
use crate::math::{Complex64, ONE};

/// Only so many marks on each side of a break are compared, so that drift does not enter.
const NEAREST: usize = 6;
/// The relative noise to assume where nothing shows it.
const ASSUMED_NOISE: f64 = 0.02;

/// What one sweep, or one reading of the reference alone, says of the resting reading.
struct Mark {
    value: Complex64,
    /// The rms residual of its sweep, over the value.
    misfit: Option<f64>,
    /// Its error over that of one reading.
    leverage: f64,
}

/// Steps that were read without a break.
struct Piece {
    steps: Range<usize>,
    marks: Vec<Mark>,
}

/// A stage's readings as the receiver would have given them after the last break.
pub struct Tied<'a> {
    pub readings: Cow<'a, [Option<Reading>]>,
    /// The pieces that were kept, each with the relative error of its scale against the longest one's.
    doubts: Vec<(Range<usize>, f64)>,
    /// Readings left out because nothing shows their scale.
    pub lost: usize,
}

fn mark_of_sweep(samples: &[Sample], at_rest: Complex64) -> Option<Mark> {
    let fit = SweepFit::new(samples, None)?;
    let resting = |sinusoid: Sinusoid| sinusoid.reading(samples[0].1.kind(), at_rest).field();
    let size = Some(resting(fit.sinusoid).norm()).filter(|&size| size > 0.0)?;
    let probed = fit.propagate(1e-3 * size, resting);
    Some(Mark {
        value: probed.value,
        misfit: (fit.freedom > 0).then(|| (fit.squares() / fit.freedom as f64).sqrt() / size),
        leverage: (probed.sigma_along / (1e-3 * size)).hypot(1.0),
    })
}

/// Also returns the misfits of all the piece's sweeps.
fn piece(steps: Range<usize>, design: &Sweeps, stage: &Observed, units: &Units) -> (Piece, Vec<f64>) {
    let (mut marks, mut misfits) = (Vec::new(), Vec::new());
    for (start, sweep) in design.numbered().filter(|(_, sweep)| !units.are_several(&sweep.channels)) {
        let sample = |own: usize| Some((units.swept_response(sweep, own, &design.rest), stage.reading(start + own)?));
        let samples: Vec<Sample> =
            (0..sweep.codes.len()).filter(|own| steps.contains(&(start + own))).filter_map(sample).collect();
        if sweep.channels.is_empty() {
            let fields = samples.iter().map(|sample| sample.1.field()).filter(|field| field.norm() > 0.0);
            marks.extend(fields.map(|value| Mark { value, misfit: None, leverage: 1.0 }));
        } else if let Some(mark) = mark_of_sweep(&samples, units.response(&sweep.channels, &design.rest)) {
            misfits.extend(mark.misfit);
            // An MTE sweep of powers does not say which of its two amplitudes is the reference.
            if design.reference.is_none() || samples[0].1.kind() == ReadingKind::Complex {
                marks.push(mark);
            }
        }
    }
    (Piece { steps, marks }, misfits)
}

/// The relative error of a mark of leverage 1.
fn noise(pieces: &[Piece], misfits: Vec<f64>) -> f64 {
    let pairs = || pieces.iter().flat_map(|piece| piece.marks.windows(2));
    let step = |pair: &[Mark]| (pair[1].value / pair[0].value - 1.0).norm() / pair[0].leverage.hypot(pair[1].leverage);
    let count = pairs().count();
    let scatter = rms(pairs().map(step)).filter(|_| count >= 4).map(|rms| rms * student_inflation(count as f64).sqrt());
    let has_own = pieces.iter().flat_map(|piece| &piece.marks).any(|mark| mark.misfit.is_some());
    let misfit = median(misfits);
    if has_own { misfit } else { scatter.or(misfit) }.unwrap_or(ASSUMED_NOISE).max(1e-9)
}

/// `None` if the resting reading cannot be told from zero.
fn level<'m>(marks: impl Iterator<Item = &'m Mark>, noise: f64) -> Option<Gain> {
    let gain =
        |mark: &Mark| Gain::new(mark.value, mark.value.norm() * mark.leverage * noise.max(mark.misfit.unwrap_or(0.0)));
    average(&marks.take(NEAREST).map(gain).collect::<Vec<_>>()).filter(|level| level.is_significant())
}

impl<'a> Tied<'a> {
    pub fn new(design: &Sweeps, stage: &Observed<'a>, units: &Units) -> Self {
        let end = stage.readings.len();
        let mut edges: Vec<usize> =
            [0, end].into_iter().chain(stage.breaks.iter().map(|&step| step.min(end))).collect();
        edges.sort_unstable();
        edges.dedup();
        if edges.len() <= 2 {
            return Self { readings: stage.readings.into(), doubts: Vec::new(), lost: 0 };
        }
        let (pieces, misfits): (Vec<Piece>, Vec<Vec<f64>>) =
            edges.windows(2).map(|edge| piece(edge[0]..edge[1], design, stage, units)).unzip();
        let noise = noise(&pieces, misfits.concat());
        let ends = |piece: &Piece| {
            Some((piece.steps.clone(), level(piece.marks.iter(), noise)?, level(piece.marks.iter().rev(), noise)?))
        };
        let mut kept: Vec<(Range<usize>, Gain, Gain)> = pieces.iter().filter_map(ends).collect();
        if kept.is_empty() {
            let longest = least_by(&pieces, |piece| -(piece.steps.len() as f64));
            kept.extend(longest.map(|piece| (piece.steps.clone(), Gain::new(ONE, 0.0), Gain::new(ONE, 0.0))));
        }

        let (mut readings, mut doubts) = (vec![None; end], Vec::new());
        let (mut factor, mut variance, mut later) = (ONE, 0.0, None::<Gain>);
        for (steps, first, last) in kept.into_iter().rev() {
            if let Some(later) = later {
                factor *= later.value / last.value;
                variance += later.variance() / later.value.norm_sqr() + last.variance() / last.value.norm_sqr();
            }
            for step in steps.clone() {
                readings[step] = stage.reading(step).map(|reading| match reading {
                    Reading::PowerMw(power_mw) => Reading::PowerMw(power_mw * factor.norm_sqr()),
                    Reading::Complex(field) => Reading::Complex(field * factor),
                });
            }
            doubts.push((steps, variance));
            later = Some(first);
        }
        let origin = least_by(&doubts, |(steps, _)| -(steps.len() as f64)).map_or(0.0, |longest| longest.1);
        doubts.iter_mut().for_each(|(_, doubt)| *doubt = (*doubt - origin).abs().sqrt());
        let lost = stage.count() - readings.iter().flatten().count();
        Self { readings: readings.into(), doubts, lost }
    }

    /// The largest relative error of the scale among these steps, and whether they span a break.
    pub fn doubt(&self, steps: Range<usize>) -> (f64, bool) {
        let met = || self.doubts.iter().filter(|(piece, _)| piece.start < steps.end && steps.start < piece.end);
        (met().map(|(_, doubt)| *doubt).fold(0.0, f64::max), met().count() > 1)
    }
}
