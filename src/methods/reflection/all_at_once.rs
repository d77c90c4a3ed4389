//! Blocks in which every channel switches. They take fewer readings, but keep only the neighbours' coupling apart: that
//! of channels farther apart falls on the results at random.

use super::random_codes;
use crate::error::{Result, refuse};
use crate::fit::Known;
use crate::fit::design::Products;
use crate::math::random::Random;

fn products(known: &Known, order: usize, [quarter, half]: [Vec<usize>; 2], random: &mut Random) -> Result<Products> {
    let (phase_codes, codes) = (known.shifter.codes(), random_codes(known, random)?);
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
