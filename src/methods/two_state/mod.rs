//! Cells with two states. The field is c + Σ sₙdₙ with sₙ = ±1, whatever the two states are: dₙ is half the difference
//! of a cell's two fields, and c holds their means and the direct path. Its conjugate gives the same powers.

mod best;
mod log;
mod search;
mod sigmas;
mod signs;

pub use best::of_estimate;
pub use signs::MOST_IN_RANDOM_STATES;

use self::log::Log;
use crate::array::{Reading, ReadingKind, State};
use crate::error::{Result, channels_that, misuse, refuse};
use crate::fit::{BestState, Design, Estimate, FitQuality, Known, Observed};
use crate::math::stats::range;
use crate::math::{Complex64, DB_PER_NEPER, ZERO, amplitude_to_db};

/// By another fit that is about as good, the best state may fall short by this much.
const MOST_SHORTFALL_DB: f64 = 1.0;

/// Whether the readings are powers of two-state cells, which leave the sense of the phases open.
pub fn hides_sense(known: &Known) -> bool {
    known.kind == ReadingKind::Power && known.shifter.codes() == 2
}

pub fn fewest_readings(cells: usize) -> usize {
    6 * cells + 16
}

pub fn usual_readings(cells: usize) -> usize {
    (12 * cells).max(256)
}

pub fn check(known: &Known) -> Result<()> {
    if known.shifter_model.is_some() || known.loaded.is_some() {
        misuse!(
            "powers of two-state cells show only the difference between each cell's states, up to a mirror image, so \
             --states and --constants need complex readings"
        );
    }
    Ok(())
}

pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    check(known)?;
    let mut log = Log::new(known, stages)?;
    let found = search::fit(&mut log)?;
    let (cells, x) = (log.cells(), &found.x);
    let codes = best::codes(x[cells], &x[..cells]);
    for rival in &found.rivals {
        let level = |codes: &[u16]| best::field(rival[cells], &rival[..cells], codes.iter().copied()).norm();
        if amplitude_to_db(level(&best::codes(rival[cells], &rival[..cells])) / level(&codes)) > MOST_SHORTFALL_DB {
            refuse!("the readings do not settle which state is best; take more of them, in random states");
        }
    }

    // In the receiver's units, as it was at the last reading.
    let receiver = log.receiver(x);
    let scale = log.level * receiver[receiver.len() - 1];
    let [first, second] = [0, 1].map(|code| known.shifter.phase(code));
    let (mut estimate, mut halves) = (Estimate::new(vec![None; known.channels()]), vec![ZERO; known.channels()]);
    let expected: Vec<f64> = log.signs.cells.iter().map(|&channel| known.expected[channel]).collect();
    let mut open = Vec::new();
    for ((&channel, half), gain) in log.signs.cells.iter().zip(x).zip(sigmas::gains(&log, &found, &expected)) {
        halves[channel] = half * scale;
        estimate.gains[channel] = gain.map(|gain| gain.times(2.0 * scale / (first - second)));
        open.extend(gain.is_none().then_some(channel));
    }
    let centre = x[cells] * scale;
    estimate.stray = Some(centre - halves.iter().sum::<Complex64>() * (first + second) / (first - second));
    estimate.best_state = Some(BestState::new(centre, &halves, &log.signs.first_state));
    if cells < sigmas::FEWEST_ALIVE {
        let fewest = sigmas::FEWEST_ALIVE;
        estimate
            .warnings
            .push(format!("the powers of fewer than {fewest} two-state cells give the best state, but no gains"));
    } else if !open.is_empty() {
        estimate.warnings.push(format!(
            "{} unmeasured: the part of a cell's field at right angles to the direct path is lost in the noise. The best \
             state hardly depends on it. For the gains, take more readings or weaken the direct path",
            channels_that(&open, ["is", "are"])
        ));
    }
    if cells < known.channels() {
        let still: Vec<usize> = (0..known.channels()).filter(|channel| !log.signs.cells.contains(channel)).collect();
        let verbs = ["never switches, and keeps its code", "never switch, and keep their codes"];
        estimate.warnings.push(format!("{} in the constants", channels_that(&still, verbs)));
    }
    if let [Observed { design: Design::Listed { states }, .. }] = stages {
        let predicted = |(step, state): (usize, &State)| {
            let nearest = log.steps.partition_point(|&own| own < step).min(receiver.len() - 1);
            let field = best::field(centre, &halves, state.0.iter().map(|setting| setting.phase_code));
            Reading::PowerMw((field * receiver[nearest] / receiver[receiver.len() - 1]).norm_sqr())
        };
        estimate.fitted = Some(states.iter().enumerate().map(predicted).collect());
    }
    let in_sigmas = |(miss, weight): (f64, &f64)| (miss * (weight / found.variance).sqrt()) as f32;
    estimate.quality = FitQuality {
        unexplained: found.variance.sqrt() * log.level / log.rms_reading,
        residuals: log.misses(x).into_iter().zip(&log.weights).map(in_sigmas).collect(),
        outliers: log.outliers(),
        drift_db: Some(DB_PER_NEPER * range(&receiver.iter().map(|gain| gain.ln()).collect::<Vec<_>>())),
        is_bench_unlearnt: true,
        ..FitQuality::default()
    };
    estimate.allow_for_decibels();
    Ok(estimate)
}
