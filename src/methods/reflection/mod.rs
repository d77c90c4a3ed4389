//! Measuring without a probe. The aperture reflects Σ wᵢΓᵢⱼwⱼ + b, which has passed the shifters twice. So a channel's own
//! reflection answers to 90° switching and not to 180°, and the coupling of two channels appears on the product of their
//! Walsh functions.

use crate::array::{Gain, Setting};
use crate::error::{Result, misuse, refuse};
use crate::fit::design::Products;
use crate::fit::{Design, Known, Observed};
use crate::math::hadamard::transform;
use crate::math::random::Random;
use crate::math::stats::{median, student_inflation};
use crate::math::{Complex64, ZERO};

pub const FEWEST_BLOCKS: usize = 2;

fn products(known: &Known, order: usize, [quarter, half]: [Vec<usize>; 2], random: &mut Random) -> Result<Products> {
    let phase_codes = known.shifter.codes();
    if known.shifter.even_step_rad.is_none() || phase_codes < 4 {
        misuse!("reflections need shifters with even steps and 2 bits or more");
    }
    let codes = (0..known.channels()).map(|_| random.below(phase_codes) as u16).collect();
    Ok(Products { seed: random.below(1 << 32) as u64, order, phase_codes, codes, quarter, half })
}

/// For each channel's own reflection. Neighbours also get different half-turn functions from the top of the range,
/// which moves their coupling off every channel's function.
pub fn for_reflections(known: &Known, pairs: &[[usize; 2]], random: &mut Random) -> Result<Products> {
    let mut colours = vec![0; known.channels()];
    for (channel, earlier) in earlier_neighbours(known.channels(), pairs).into_iter().enumerate() {
        colours[channel] = (0..).find(|&colour| earlier.iter().all(|&other| colours[other] != colour)).unwrap_or(0);
    }
    let low = (known.channels() + 1).next_power_of_two();
    let order = low * (colours.iter().max().unwrap_or(&0) + 1usize).next_power_of_two();
    let quarter = random.permutation(low - 1)[..known.channels()].iter().map(|function| function + 1).collect();
    // Random low bits scatter what is left, the coupling of channels farther apart.
    products(known, order, [quarter, colours.iter().map(|colour| colour * low + random.below(low)).collect()], random)
}

/// For the coupling of the pairs: functions are picked one by one so that no two wanted products coincide.
pub fn for_coupling(known: &Known, pairs: &[[usize; 2]], random: &mut Random) -> Result<Products> {
    let (order, mut half) = ((2 * pairs.len() + 8).next_power_of_two(), Vec::<usize>::new());
    let mut taken = vec![false; order];
    taken[0] = true;
    for earlier in earlier_neighbours(known.channels(), pairs) {
        let (start, stride) = (random.below(order), 2 * random.below(order) + 1);
        let is_free = |function: &usize| earlier.iter().all(|&other| !taken[function ^ half[other]]);
        // Two neighbours of one channel would give it the same product twice if they shared a function.
        let is_new = |function: &usize| !half.contains(function);
        let Some(function) =
            (0..order).map(|i| (start + i * stride) % order).find(|function| is_free(function) && is_new(function))
        else {
            refuse!("no Walsh functions were found whose products keep all pairs apart; try another --seed");
        };
        earlier.iter().for_each(|&other| taken[function ^ half[other]] = true);
        half.push(function);
    }
    products(known, order, [vec![0; half.len()], half], random)
}

fn earlier_neighbours(channels: usize, pairs: &[[usize; 2]]) -> Vec<Vec<usize>> {
    let mut earlier = vec![Vec::new(); channels];
    pairs.iter().for_each(|&[first, second]| earlier[second].push(first));
    earlier
}

/// Γ for each pair, where a pair of a channel with itself is its own reflection; the channels' gains are in it. The
/// scatter between the blocks, whose codes and functions differ, gives the sigmas.
pub fn estimate(known: &Known, stages: &[Observed], pairs: &[[usize; 2]]) -> Result<Vec<Gain>> {
    let mut blocks = Vec::<Vec<Complex64>>::new();
    for stage in stages.iter().filter(|stage| stage.count() == stage.design.steps()) {
        let Design::Products(design) = stage.design else { continue };
        let mut spectrum = vec![ZERO; design.order];
        design
            .rows()
            .into_iter()
            .zip(stage.readings.iter().flatten())
            .for_each(|(row, reading)| spectrum[row] = reading.field() / design.order as f64);
        transform(&mut spectrum);
        let start = |channel: usize| known.shifter.response(Setting::at(design.codes[channel]));
        let value = |&[i, j]: &[usize; 2]| match i == j {
            true => spectrum[design.quarter[i]] / start(i).powi(2),
            false => spectrum[design.half[i] ^ design.half[j]] / (2.0 * start(i) * start(j)),
        };
        blocks.push(pairs.iter().map(value).collect());
    }
    if blocks.len() < FEWEST_BLOCKS {
        refuse!("too few readings: {FEWEST_BLOCKS} whole blocks are needed");
    }
    let (count, freedom) = (blocks.len() as f64, 2.0 * (blocks.len() - 1) as f64);
    let means: Vec<Complex64> =
        (0..pairs.len()).map(|pair| blocks.iter().map(|block| block[pair]).sum::<Complex64>() / count).collect();
    let variance =
        |pair: usize| blocks.iter().map(|block| (block[pair] - means[pair]).norm_sqr()).sum::<f64>() / freedom / count;
    let typical = median((0..pairs.len()).map(variance)).unwrap_or(0.0) / (1.0 - 2.0 / (9.0 * freedom)).powi(3);
    let loudest = stages
        .iter()
        .flat_map(|stage| stage.readings.iter().flatten())
        .map(|reading| reading.amplitude())
        .fold(0.0, f64::max);
    let common = (typical * student_inflation(freedom * pairs.len() as f64 / 2.0)).max((1e-7 * loudest).powi(2));
    // A strong reflection carries more of its shifter's error than the typical one.
    let gains: Vec<Gain> = (0..pairs.len())
        .map(|pair| Gain::new(means[pair], if variance(pair) > 6.0 * common { variance(pair) } else { common }.sqrt()))
        .collect();
    if 2 * gains.iter().filter(|gain| gain.is_significant()).count() < gains.len() {
        refuse!(
            "most channels show no reflected signal above the noise; check that the receiver is on the reflected port and that the codes take effect"
        );
    }
    Ok(gains)
}
