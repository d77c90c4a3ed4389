//! What the bench's model says of the array with its constants loaded.

use super::base::UNIT_ERRORS;
use super::codes::Departure;
use super::doubts::Doubts;
use super::effects::{attenuator, interaction, warm_up};
use super::fit::Fit;
use super::model::Model;
use super::noise::moving_powers;
use crate::array::{Gain, SharedCodes};
use crate::fit::repeats::repeats;
use crate::fit::{Design, EffectKind, Estimate};
use crate::math::stats::{at_most, mean, median, rms};
use crate::math::{Complex64, ONE, ZERO, energy};

/// Where the receiver's noise hides the shifters' errors at single codes, they are taken to have about this variance,
/// give or take the second: 1° rms, or anything up to 2°.
const USUAL_VARIANCE: f64 = 3e-4;
const USUAL_VARIANCE_DOUBT: f64 = 1e-3;
/// The least that is assumed where the readings do not show the top bit.
const UNSEEN_TOP_BIT_VARIANCE: f64 = USUAL_VARIANCE + USUAL_VARIANCE_DOUBT / 2.0;
/// Walsh blocks do not show the top bit, whose error may have twice the variance of all the others.
const WITH_TOP_BIT: f64 = 3.0;
const MOST_ALIGNED: usize = 256;
const FEWEST_RANDOM_STATES: usize = 16;
/// The end of a warm-up lies about this share of the whole move from its mean.
const END_FROM_MEAN: f64 = 0.4;

/// `None` unless a term acts on the codes.
pub fn shared_codes(fit: &Fit, doubts: &Doubts) -> Option<SharedCodes> {
    let shifter = &fit.record.known.shifter;
    let factors = |kind: EffectKind, codes: usize| {
        let logs = |model: &Model| Departure::logs(&model.of_kind(kind), codes);
        let found = logs(&fit.model);
        let others: Vec<Vec<Complex64>> = doubts.models().map(|model| logs(&model)).collect();
        let factor = |(code, log): (usize, &Complex64)| {
            let sigma = rms(others.iter().map(|other| (other[code] - log).norm())).unwrap_or(0.0) / 2f64.sqrt();
            Gain::new(1.0.into(), sigma).times(log.exp())
        };
        let factors: Vec<Gain> = found.iter().enumerate().map(factor).collect();
        (factors, found.iter().any(|&log| log != ZERO))
    };
    let (phases, of_shifters) = factors(EffectKind::ShifterSteps, shifter.codes());
    let (attenuations, of_attenuators) = factors(EffectKind::Attenuator, shifter.attenuations.len());
    (of_shifters || of_attenuators).then_some(SharedCodes { phases, attenuations })
}

/// A gain is the mean over all codes, and a reference that was not swept was read at one. `variance` is that of a
/// shifter's own error there.
pub fn refer_to_all_codes(fit: &Fit, estimate: &mut Estimate, variance: f64) {
    let first_sweeps =
        fit.record.stages.iter().filter(|stage| stage.purpose.measures()).find_map(|stage| stage.design.sweeps());
    let Some((channel, design)) = estimate.unswept.zip(first_sweeps) else { return };
    let code = usize::from(design.rest.0[channel].phase_code);
    let shared = estimate.codes.as_ref().map_or(Gain::new(ONE, 0.0), |codes| codes.phases[code]);
    let share = (variance + shared.variance()).sqrt();
    if let Some(gain) = &mut estimate.gains[channel] {
        *gain = gain.blurred(share * gain.value.norm()).times(shared.value.inv());
    }
}

/// Those of a nearly aligned array lie at both ends of the turn, where steps of the wrong length do the most harm.
fn aligning_codes(fit: &Fit) -> Vec<u16> {
    let known = fit.record.known;
    let own: Vec<Complex64> =
        fit.model.gains().iter().zip(&known.paths).map(|(gain, path)| gain * path.conj()).collect();
    let total: Complex64 = own.iter().sum();
    at_most(MOST_ALIGNED, own.iter()).map(|gain| known.shifter.nearest((total * gain.conj()).arg())).collect()
}

/// What the terms that are only suspected would add to the variance of a loaded channel's phase. A table of the codes
/// has its own sigmas.
pub fn suspected_variance(fit: &Fit, doubts: &Doubts, has_table: bool) -> f64 {
    let is_unproven = fit.model.of_kind(EffectKind::Interaction).is_empty();
    let loaded = aligning_codes(fit);
    let of_model = |model: Model| {
        let logs = Departure::logs(&model.of_kind(EffectKind::ShifterSteps), fit.record.known.shifter.codes());
        let errors_rad = || loaded.iter().map(|&code| logs[usize::from(code)].im);
        let common_rad = mean(errors_rad()).unwrap_or(0.0);
        let of_shifters = mean(errors_rad().map(|error_rad| (error_rad - common_rad).powi(2))).unwrap_or(0.0);
        let of_attenuators =
            attenuator::spread_rad(&model.of_kind(EffectKind::Attenuator), &fit.record.known.shifter).powi(2);
        let of_codes = if has_table { 0.0 } else { of_shifters + of_attenuators };
        of_codes + if is_unproven { interaction::loaded_variance(&model.of_kind(EffectKind::Interaction)) } else { 0.0 }
    };
    mean(doubts.models().map(of_model)).unwrap_or(0.0)
}

/// The variance of one shifter's relative error at one code, in each part: what the residuals hold beyond the
/// receiver's own noise.
pub fn code_variance(fit: &Fit) -> f64 {
    let (record, moving) = (fit.record, moving_powers(fit.record, fit.model.gains()));
    let power = mean(moving.into_iter().filter(|&power| power > 0.0)).unwrap_or(1.0);
    // Walsh blocks do not show the top bit, so random states are the better witness.
    let runs = record.switching.runs.iter().filter(|run| run.layout.is_of_states());
    let random: Vec<usize> = runs.flat_map(|run| run.samples.clone()).collect();
    let of_all = fit.relative_variance(|_| true);
    let (total, witnesses) = match random.len() >= FEWEST_RANDOM_STATES && !record.has_sweeps() {
        true => (fit.relative_variance(|sample| random.binary_search(&sample).is_ok()), random.len()),
        false => (of_all, record.len()),
    };
    // A sweep takes the mean of its shifter's errors for a constant, which the loaded array has all the same.
    let of_units = if record.has_sweeps() {
        median(fit.model.terms[UNIT_ERRORS].even_variances()).unwrap_or(0.0) / power
    } else {
        0.0
    };
    let of_units = of_units.min(USUAL_VARIANCE_DOUBT);
    let Some(repeats) = repeats(record.stages) else {
        let is_top_bit_unseen =
            witnesses == record.len() && record.stages.iter().any(|stage| matches!(stage.design, Design::Blocks(_)));
        let least = if is_top_bit_unseen { UNSEEN_TOP_BIT_VARIANCE } else { 0.0 };
        return of_units + total.clamp(least, USUAL_VARIANCE + USUAL_VARIANCE_DOUBT);
    };
    let noise = (repeats.variance / record.level.powi(2) / power).min(total).min(of_all);
    let doubt = 2.0 * (noise * noise / repeats.freedom + total * total / (record.components() * witnesses as f64));
    let trust = USUAL_VARIANCE_DOUBT.powi(2) / (USUAL_VARIANCE_DOUBT.powi(2) + 2.0 * noise * noise / repeats.freedom);
    // Both variances come from few readings, and a promise should rather err on the safe side.
    of_units + trust * (total - noise + doubt.sqrt()) + (1.0 - trust) * USUAL_VARIANCE
}

/// What the method's own fit says of that variance, where it explains more than the bench's model.
pub fn most_code_variance(fit: &Fit, estimate: &Estimate) -> f64 {
    let left = estimate.quality.unexplained.powi(2);
    if estimate.responses.is_some() {
        return left;
    }
    if fit.record.has_sweeps() || !estimate.stuck.contains(&true) {
        return f64::MAX;
    }
    // Stuck bits are noise to the model, but not to the method.
    let of_stray = estimate.stray.map_or(0.0, |stray| stray.norm_sqr() / energy(&estimate.values()));
    (WITH_TOP_BIT * left * (1.0 + of_stray)).max(UNSEEN_TOP_BIT_VARIANCE)
}

/// The variance of a loaded channel's phase from what constants do not follow: its neighbours, the warm-up's end, and
/// attenuators that no reading has shown.
pub fn unfollowed_variance(fit: &Fit) -> f64 {
    attenuator::unseen_rad(fit.record).powi(2)
        + interaction::loaded_variance(&fit.model.of_kind(EffectKind::Interaction))
            .max(interaction::unseen_rad(fit.record).powi(2))
        + (END_FROM_MEAN * warm_up::spread(&fit.model.of_kind(EffectKind::WarmUp))).powi(2)
}
