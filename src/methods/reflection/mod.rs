//! Measuring without a probe. The aperture reflects Σ wᵢΓᵢⱼwⱼ + b, which has passed the shifters twice. So a channel's own
//! reflection answers to 90° switching and not to 180°, and the coupling of two channels appears on the product of their
//! Walsh functions.

pub mod all_at_once;
pub mod in_groups;

use std::collections::HashMap;

use crate::array::Gain;
use crate::error::{Result, misuse, refuse};
use crate::fit::design::{Groups, Products};
use crate::fit::{Design, Known, Observed};
use crate::math::hadamard::transform;
use crate::math::linear::NormalEquations;
use crate::math::random::Random;
use crate::math::stats::{median, student_inflation};
use crate::math::{Complex64, ZERO};

pub const FEWEST_BLOCKS: usize = 2;
/// Blocks that scatter this many times more than is usual for their size, in variance, get a sigma of their own.
const UNUSUAL_SCATTER: f64 = 6.0;
const LEAST_FREEDOM_FOR_TREND: f64 = 60.0;

fn random_codes(known: &Known, random: &mut Random) -> Result<Vec<u16>> {
    if known.shifter.even_step_rad.is_none() || known.shifter.codes() < 4 {
        misuse!("reflections need shifters with even steps and 2 bits or more");
    }
    Ok((0..known.channels()).map(|_| random.below(known.shifter.codes()) as u16).collect())
}

/// The part of each Walsh function in the readings from step `first` on, which were taken in the order of `rows`.
fn spectrum(stage: &Observed, first: usize, rows: &[usize]) -> Vec<Complex64> {
    let mut spectrum = vec![ZERO; rows.len()];
    for (&row, reading) in rows.iter().zip(stage.readings[first..].iter().flatten()) {
        spectrum[row] = reading.field() / rows.len() as f64;
    }
    transform(&mut spectrum);
    spectrum
}

/// What Γ of a pair is multiplied by when its channels stand at these codes.
fn weight(known: &Known, codes: &[u16], [i, j]: [usize; 2]) -> Complex64 {
    known.shifter.phase(codes[i]) * known.shifter.phase(codes[j]) * if i == j { 1.0 } else { 2.0 }
}

fn from_products(known: &Known, design: &Products, stage: &Observed, pairs: &[[usize; 2]]) -> Vec<Complex64> {
    let spectrum = spectrum(stage, 0, &design.rows());
    let function = |[i, j]: [usize; 2]| if i == j { design.quarter[i] } else { design.half[i] ^ design.half[j] };
    pairs.iter().map(|&pair| spectrum[function(pair)] / weight(known, &design.codes, pair)).collect()
}

fn from_groups(known: &Known, design: &Groups, stage: &Observed, pairs: &[[usize; 2]]) -> Result<Vec<Complex64>> {
    let mut found = HashMap::new();
    for (group, members) in design.groups.iter().enumerate() {
        let spectrum = spectrum(stage, group * design.order(), &design.rows(group));
        for (&pair, part) in members.iter().zip(&spectrum[1..]) {
            found.insert(pair, part / weight(known, &design.codes, pair));
        }
    }
    match pairs.iter().map(|pair| found.get(pair).copied()).collect() {
        Some(values) => Ok(values),
        None => refuse!("the readings were taken for other neighbours than the array file has"),
    }
}

/// For each result, the variance that is usual at its size. Noise is the same for all. Through a shifter's error,
/// coupling adds a part that goes with the channel's power, as the result does, and the result a part of its own.
fn usual_variances(sizes: &[f64], variances: &[f64], freedom: f64) -> Vec<f64> {
    // Wilson and Hilferty: the median of χ²/ν is (1 − 2/9ν)³.
    let typical = median(variances.iter().copied()).unwrap_or(0.0) / (1.0 - 2.0 / (9.0 * freedom)).powi(3);
    let mut usual = vec![typical; sizes.len()];
    let typical_size = median(sizes.iter().copied()).unwrap_or(0.0);
    if typical == 0.0 || typical_size == 0.0 || (sizes.len() as f64) * freedom < LEAST_FREEDOM_FOR_TREND {
        return usual;
    }
    let terms = |size: f64| [0, 1, 2].map(|power| (size / typical_size).powi(power));
    for _ in 0..4 {
        let mut equations = NormalEquations::new(3);
        for ((&size, &variance), &usual) in sizes.iter().zip(variances).zip(&usual) {
            equations.add(&terms(size), variance.min(UNUSUAL_SCATTER * usual), (typical / usual).powi(2));
        }
        let parts = equations.solve_not_negative();
        let at = |size: f64| terms(size).iter().zip(&parts).map(|(term, part)| term * part).sum::<f64>();
        // Little shows the variance far under the typical size.
        usual = sizes.iter().map(|&size| at(size).max(0.05 * typical)).collect();
    }
    usual
}

/// Γ for each pair, where a pair of a channel with itself is its own reflection; the channels' gains are in it. The
/// scatter between the blocks, whose codes differ, gives the sigmas.
pub fn estimate(known: &Known, stages: &[Observed], pairs: &[[usize; 2]]) -> Result<Vec<Gain>> {
    let mut blocks = Vec::<Vec<Complex64>>::new();
    for stage in stages.iter().filter(|stage| stage.count() == stage.design.steps()) {
        match stage.design {
            Design::Products(design) => blocks.push(from_products(known, design, stage, pairs)),
            Design::Groups(design) => blocks.push(from_groups(known, design, stage, pairs)?),
            _ => {}
        }
    }
    if blocks.len() < FEWEST_BLOCKS {
        refuse!("too few readings: {FEWEST_BLOCKS} whole blocks are needed");
    }
    let (count, freedom) = (blocks.len() as f64, 2.0 * (blocks.len() - 1) as f64);
    let means: Vec<Complex64> =
        (0..pairs.len()).map(|pair| blocks.iter().map(|block| block[pair]).sum::<Complex64>() / count).collect();
    let variance =
        |pair: usize| blocks.iter().map(|block| (block[pair] - means[pair]).norm_sqr()).sum::<f64>() / freedom / count;
    let variances: Vec<f64> = (0..pairs.len()).map(variance).collect();
    let usual = usual_variances(&means.iter().map(|mean| mean.norm()).collect::<Vec<_>>(), &variances, freedom);
    let readings = stages.iter().flat_map(|stage| stage.readings.iter().flatten());
    let rounding = (1e-7 * readings.map(|reading| reading.amplitude()).fold(0.0, f64::max)).powi(2);
    let gain = |pair: usize| {
        let usual = (usual[pair] * student_inflation(freedom * pairs.len() as f64 / 2.0)).max(rounding);
        Gain::new(means[pair], if variances[pair] > UNUSUAL_SCATTER * usual { variances[pair] } else { usual }.sqrt())
    };
    let gains: Vec<Gain> = (0..pairs.len()).map(gain).collect();
    if 2 * gains.iter().filter(|gain| gain.is_significant()).count() < gains.len() {
        refuse!(
            "most channels show no reflected signal above the scatter of the readings. Allow more --readings, and check \
             that the receiver is on the reflected port and that the codes take effect"
        );
    }
    Ok(gains)
}
