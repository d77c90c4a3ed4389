//! Blocks in which only a few channels switch at a time, so that no coupling reaches a result that is not its own.

use super::{FEWEST_BLOCKS, random_codes};
use crate::error::Result;
use crate::fit::Known;
use crate::fit::design::Groups;
use crate::math::random::Random;

/// Each result then averages 64 readings a block, and costs about 9.
pub const USUAL_SIDE: usize = 8;
/// Larger groups lessen only the noise. More blocks lessen the shifters' errors too, so they come first.
const BLOCKS_BEFORE_LARGER: usize = 8;
const LARGEST_SIDE: usize = 64;

/// Deals the pairs out so that no two in a group share a channel.
pub fn deal(pairs: &[[usize; 2]], side: usize) -> Vec<Vec<[usize; 2]>> {
    let (mut full, mut open) = (Vec::new(), Vec::<Vec<[usize; 2]>>::new());
    for &pair in pairs {
        let is_apart = |members: &Vec<[usize; 2]>| members.iter().flatten().all(|channel| !pair.contains(channel));
        let place = open.iter().position(is_apart).unwrap_or(open.len());
        open.resize(open.len().max(place + 1), Vec::new());
        open[place].push(pair);
        if open[place].len() == side - 1 {
            full.push(open.remove(place));
        }
    }
    full.into_iter().chain(open).collect()
}

pub fn block_readings(pairs: &[[usize; 2]], side: usize) -> usize {
    deal(pairs, side).len() * side * side
}

/// The side that makes the most of a budget; `None` if that is too small for any.
pub fn side_for(pairs: &[[usize; 2]], readings: usize) -> Option<usize> {
    let is_afforded = |&side: &usize| {
        let blocks = if side <= USUAL_SIDE { FEWEST_BLOCKS } else { BLOCKS_BEFORE_LARGER };
        blocks * block_readings(pairs, side) <= readings
    };
    (1..=LARGEST_SIDE.ilog2()).map(|power| 1 << power).take_while(is_afforded).last()
}

pub fn block(known: &Known, pairs: &[[usize; 2]], side: usize, random: &mut Random) -> Result<Groups> {
    let (phase_codes, codes) = (known.shifter.codes(), random_codes(known, random)?);
    Ok(Groups { seed: random.below(1 << 32) as u64, side, phase_codes, codes, groups: deal(pairs, side) })
}
