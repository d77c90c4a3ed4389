//! Channels that are switched off still radiate. In MTE a channel's leak leaves the reference while that channel is
//! swept, and a power shows only half of that change.

use crate::array::Setting;
use crate::fit::bench::base::{Channels, OFFSETS};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::record::Record;
use crate::fit::bench::system::Part;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told};
use crate::fit::{Design, Effect, EffectKind, Estimate, Purpose};
use crate::math::overdetermined::LinearMap;
use crate::math::stats::{median, quantile, rms, robust_sigma};
use crate::math::{Complex64, ZERO, add_scaled, amplitude_to_db};

/// Of a channel's amplitude: −35 dB. It turns an MTE phase by 0.7° rms.
const LARGE: f64 = 0.018;
/// The readings with random codes must scatter so many times as much as those with the same codes.
const CLEAR_RATIO: f64 = 5.0;
/// Sweeps' constant errors of more than this share of a channel, and than the noise, are more than shifters cause.
const CLEAR_SHARE: f64 = 0.035;
/// No leak is larger than so many of their sigmas.
const SWAP_SIGMAS: f64 = 4.0;

struct Leak;

/// What a channel that is off would pass if it were on.
fn channels<'a>(record: &'a Record<'a>) -> Channels<'a> {
    let passed = |setting: &Setting| {
        if setting.enabled { ZERO } else { record.known.shifter.response(Setting { enabled: true, ..*setting }) }
    };
    Channels { switching: &record.switching, by_setting: record.switching.palette.iter().map(passed).collect() }
}

impl Form for Leak {
    fn name(&self) -> String {
        "leak".into()
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::OffLeak)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, leaks: &[Complex64], scene: Scene, fields: &mut [Complex64]) {
        add_scaled(fields, 1.0, &channels(scene.record).apply(leaks));
    }

    fn part<'a>(&self, term: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        Some(Box::new(channels(clues.scene.record).part(term, clues)))
    }
}

/// The rms leak of one channel, from readings with all of them off: first in one state, then in random ones. The outer
/// `None` says that there are no such readings.
fn from_silence(clues: &Clues) -> Option<Option<f64>> {
    let record = clues.scene.record;
    let (stage, states) = record.stages.iter().find_map(|stage| match stage.design {
        Design::Listed { states } if stage.purpose == Purpose::Bench => {
            states.first()?.0.iter().all(|setting| !setting.enabled).then_some((stage, states))
        }
        _ => None,
    })?;
    let repeats = states.iter().take_while(|&state| *state == states[0]).count();
    let fields = |steps: std::ops::Range<usize>| -> Vec<Complex64> {
        steps.filter_map(|step| Some(stage.reading(step)?.field() / record.level)).collect()
    };
    // Differences are blind to the stray path. The first readings may still hold some of an earlier state.
    let (same, varied) = (fields(2.min(repeats)..repeats), fields(repeats..states.len()));
    let gaps = |fields: &[Complex64]| fields.windows(2).map(|pair| (pair[1] - pair[0]).norm()).collect::<Vec<f64>>();
    let (noise, scatter) = (rms(gaps(&same))?, rms(gaps(&varied))?);
    // The variance of a random field's size is at least 1 − π/4 of its power, and that of a difference is twice as much.
    let total = scatter / if record.is_power() { 0.43f64 } else { 2.0 }.sqrt();
    // A few repeats may agree well by chance, so the quieter of the other readings have a say.
    let usual = quantile(clues.information.iter().copied(), 0.9)?.sqrt().recip();
    let is_clear =
        robust_sigma(gaps(&varied))? > (CLEAR_RATIO * noise).max(if record.has_sweeps() { 2.0 * usual } else { 0.0 });
    Some(is_clear.then(|| total / (record.known.channels() as f64).sqrt()))
}

/// Without such readings, from constant errors of MTE's sweeps that are too large for the shifters.
fn from_sweeps(clues: &Clues) -> Option<f64> {
    let record = clues.scene.record;
    if !record.is_mte() || record.units.len() < 8 {
        return None;
    }
    let noise = median(clues.information.iter().copied())?.sqrt().recip();
    // Powers show one part of each.
    let leak =
        median(clues.unit_errors.0.iter().map(|error| error.norm()))? * if record.is_power() { 2.0 } else { 1.2 };
    (leak > (CLEAR_SHARE * clues.scene.typical()).max(2.0 * noise)).then_some(leak)
}

fn term(leak: f64, clues: &Clues) -> Option<Term> {
    let term = Term::new(Leak, clues.scene.gains.len(), [leak / 2f64.sqrt(); 2]).always();
    (leak > LARGE / 3.0 * clues.scene.typical()).then_some(term)
}

/// The term, if readings with every channel off show a leak.
pub fn in_silence(clues: &Clues) -> Option<Term> {
    term(from_silence(clues)??, clues)
}

/// The term, if there are no such readings and the sweeps show one.
pub fn in_sweeps(clues: &Clues) -> Option<Term> {
    term(from_sweeps(clues).filter(|_| from_silence(clues).is_none())?, clues)
}

/// A sweep of powers gives two amplitudes and does not say which is the channel's. Where that lies as near to the
/// reference as a leak may move it, the two can have changed places.
pub fn cover_swaps(fit: &Fit, estimate: &mut Estimate) {
    let Some(term) = fit.model.of_kind(EffectKind::OffLeak).pop() else { return };
    if !(fit.record.is_power() && fit.record.is_mte()) {
        return;
    }
    let (sigma, reference) = (term.variances[0][0].sqrt(), fit.model.terms[OFFSETS].weights[0].norm());
    for (gain, size) in estimate.gains.iter_mut().zip(fit.model.gains().iter().map(|gain| gain.norm())) {
        if let Some(gain) = gain.as_mut().filter(|_| (size - reference).abs() < SWAP_SIGMAS * sigma) {
            gain.sigma_along = gain.sigma_along.max(gain.value.norm() * sigma / reference);
        }
    }
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let share = (2.0 * terms[0].variances[0][0]).sqrt() / clues.scene.typical();
    let text = format!("channels that are off still radiate, at about {:.0} dB", amplitude_to_db(share));
    Told { effect: Effect::new(EffectKind::OffLeak, amplitude_to_db(share), "dB", text), is_large: share > LARGE }
}
