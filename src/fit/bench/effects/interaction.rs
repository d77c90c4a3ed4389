//! A channel's gain follows its neighbours' codes. What it couples into a neighbour comes back from that one's shifter,
//! having passed it twice: so the gain is multiplied by 1 + Σ weight × (the neighbour's response)², with one weight for
//! each distance.

use crate::fit::bench::record::Record;
use crate::fit::bench::switching::{Change, Layout};
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told};
use crate::fit::{Effect, EffectKind};
use crate::math::hadamard::{Submatrix, transform};
use crate::math::{Complex64, ZERO, amplitude_to_db, unit};

/// The outer edge of each ring of neighbours, in pitches.
const RINGS: [f64; 4] = [1.2, 1.6, 2.1, 2.4];
const LARGE_DEG: f64 = 1.0;
/// The shifters of one array do not all reflect alike. This much of the shared effect is allowed for that.
const UNEVEN_SHARE: f64 = 0.5;
/// What four neighbours that each return −50 dB do to a phase, when they add up.
const USUAL_DEG: f64 = 0.75;
/// Products of a channel and a neighbour, beyond which the search would take longer than the whole fit.
const MOST_WORK: usize = 60_000_000;

struct Interaction {
    name: &'static str,
    /// By ring, then channel.
    neighbours: Vec<Vec<Vec<usize>>>,
}

/// Adds Σ gain × response × weight × Σ over the neighbours (their phase)², as far as it changes within each run.
fn add_ring(neighbours: &[Vec<usize>], weight: Complex64, scene: Scene, all: &mut [Complex64]) {
    let (switching, shifter) = (&scene.record.switching, &scene.record.known.shifter);
    let gains: Vec<Complex64> = switching.unloaded(scene.gains).into_iter().map(|gain| gain * weight).collect();
    let turns: Vec<Complex64> =
        switching.palette.iter().map(|setting| unit(shifter.phase(setting.phase_code)).powi(2)).collect();
    let sent = |channel: usize, shade: u16| gains[channel] * scene.responses[usize::from(shade)];
    let around = |channel: usize, state: &[u16]| {
        neighbours[channel].iter().map(|&other| turns[usize::from(state[other])]).sum::<Complex64>()
    };
    let of_state = |state: &[u16]| (0..gains.len()).map(|n| sent(n, state[n]) * around(n, state)).sum::<Complex64>();
    for run in &switching.runs {
        let fields = &mut all[run.samples.clone()];
        match &run.layout {
            Layout::States { shades, .. } => {
                fields.iter_mut().zip(shades.chunks(gains.len())).for_each(|(field, state)| *field += of_state(state));
            }
            Layout::LongScan(scan) => {
                fields.iter_mut().zip(scan.states()).for_each(|(field, state)| *field += of_state(&state));
            }
            Layout::Block { signs: Submatrix { order, functions, rows }, shades } => {
                // Each factor is a mean plus a swing on a Walsh function, and functions multiply by exclusive or.
                let split = |[first, second]: [Complex64; 2]| ((first + second) / 2.0, (first - second) / 2.0);
                let turning: Vec<_> =
                    shades.iter().map(|pair| split(pair.map(|shade| turns[usize::from(shade)]))).collect();
                let mut spectrum = vec![ZERO; *order];
                for (n, pair) in shades.iter().enumerate() {
                    let (mean, swing) = split(pair.map(|shade| sent(n, shade)));
                    for &other in &neighbours[n] {
                        spectrum[functions[n]] += swing * turning[other].0;
                        spectrum[functions[other]] += mean * turning[other].1;
                        spectrum[functions[n] ^ functions[other]] += swing * turning[other].1;
                    }
                }
                transform(&mut spectrum);
                fields.iter_mut().zip(rows).for_each(|(field, &row)| *field += spectrum[row]);
            }
            Layout::Sweeps { rest, changes } => {
                let mut state = rest.clone();
                for step in changes.chunk_by(|a, b| a.sample == b.sample) {
                    for &Change { sample, channel, shade } in step {
                        let before = std::mem::replace(&mut state[channel], shade);
                        let received: Complex64 =
                            neighbours[channel].iter().map(|&other| sent(other, state[other])).sum();
                        fields[sample] += (sent(channel, shade) - sent(channel, before)) * around(channel, &state)
                            + (turns[usize::from(shade)] - turns[usize::from(before)]) * received;
                    }
                    step.iter().for_each(|change| state[change.channel] = rest[change.channel]);
                }
            }
        }
    }
}

impl Form for Interaction {
    fn name(&self) -> String {
        format!("interaction {}", self.name)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::Interaction)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, weights: &[Complex64], scene: Scene, fields: &mut [Complex64]) {
        for (neighbours, &weight) in self.neighbours.iter().zip(weights).filter(|(_, weight)| **weight != ZERO) {
            add_ring(neighbours, weight, scene, fields);
        }
    }

    fn caution(&self, scene: Scene) -> f64 {
        // A sweep shows it only in its second harmonic, and one that is missed goes straight into the gain.
        if scene.record.has_sweeps() { scene.caution(0.05) } else { scene.caution_of_gains() }
    }
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let (record, array) = (clues.scene.record, clues.scene.record.known.array);
    let listed =
        record.switching.runs.iter().filter(|run| run.layout.is_of_states()).map(|run| run.samples.len() * array.len());
    // Twice the phase of a one-bit shifter never changes.
    if record.known.shifter.codes() <= 2 || 20 * listed.sum::<usize>() > MOST_WORK {
        return Vec::new();
    }
    let (pitch_mm, mut neighbours) = (array.pitch_mm(), vec![vec![Vec::new(); array.len()]; RINGS.len()]);
    let pairs = if pitch_mm > 0.0 { array.pairs_within(RINGS[RINGS.len() - 1] * pitch_mm) } else { Vec::new() };
    for [first, second] in pairs {
        let pitches = array.elements[first].distance_mm(&array.elements[second]) / pitch_mm;
        if let Some(ring) = neighbours.get_mut(RINGS.partition_point(|&edge| edge < pitches)) {
            ring[first].push(second);
            ring[second].push(first);
        }
    }
    neighbours.retain(|ring| ring.iter().any(|own| !own.is_empty()));
    let farther = neighbours.split_off(neighbours.len().min(1));
    let term = |(name, neighbours): (&'static str, Vec<Vec<Vec<usize>>>)| {
        let count = neighbours.len();
        (count > 0).then(|| Term::new(Interaction { name, neighbours }, count, [0.03; 2]))
    };
    [("nearest", neighbours), ("farther", farther)].into_iter().filter_map(term).collect()
}

/// Each ring's weight, with the mean number of neighbours in it.
fn rings(terms: &[&Term]) -> Vec<(Complex64, f64)> {
    let mean_count = |ring: &Vec<Vec<usize>>| ring.iter().map(Vec::len).sum::<usize>() as f64 / ring.len() as f64;
    let forms = terms.iter().filter_map(|term| Some((term.form_as::<Interaction>()?, &term.weights)));
    forms.flat_map(|(form, weights)| weights.iter().copied().zip(form.neighbours.iter().map(mean_count))).collect()
}

/// The rms of the relative change that random codes of the neighbours make in a gain.
fn spread(terms: &[&Term]) -> f64 {
    rings(terms).iter().map(|(weight, count)| weight.norm_sqr() * count).sum::<f64>().sqrt()
}

/// Of the phase in an aligned array, where what a shifter gets from its neighbours adds up in phase before it is returned.
/// No reading shows the part of its mismatch that does not turn with the code, which is taken to be as large.
pub fn loaded_variance(terms: &[&Term]) -> f64 {
    rings(terms).iter().map(|(weight, count)| weight * count).sum::<Complex64>().norm().max(spread(terms)).powi(2)
}

/// MTE never has two neighbours on, and a channel that is off may return nothing.
pub fn unseen_rad(record: &Record) -> f64 {
    if record.is_mte() { USUAL_DEG.to_radians() } else { 0.0 }
}

/// How far one channel's code can move its neighbours' sum, as a share of one of them.
pub fn reach(terms: &[&Term]) -> f64 {
    rings(terms).iter().map(|(weight, count)| 2.0 * weight.norm() * count).sum()
}

/// What may be left of it in each part of a gain. Sweeps hold the neighbours at one code, so whatever the rings miss
/// stays in the gains.
pub fn unexplained(terms: &[&Term], record: &Record) -> f64 {
    if record.has_sweeps() { UNEVEN_SHARE * spread(terms) / 2f64.sqrt() } else { 0.0 }
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let spread_deg = (spread(terms) / 2f64.sqrt()).to_degrees();
    let text = format!(
        "each channel's phase follows its neighbours' codes by {spread_deg:.1}° rms; one neighbour returns up to {:.0} dB of its signal",
        amplitude_to_db(rings(terms).iter().map(|ring| ring.0.norm()).fold(0.0, f64::max))
    );
    let effect = Effect::new(EffectKind::Interaction, spread_deg, "deg", text);
    Told { effect: Effect { corrected: !clues.scene.record.has_sweeps(), ..effect }, is_large: spread_deg > LARGE_DEG }
}
