//! Measuring the reflected signal: each channel's own reflection, or the coupling of neighbours.

use super::{Recorder, Settings};
use crate::array::{ArrayModel, ReadingKind};
use crate::error::{Result, refuse};
use crate::fit::{Design, Known, Purpose};
use crate::math::random::Random;
use crate::methods::reflection::all_at_once::{for_coupling, for_reflections};
use crate::methods::reflection::{FEWEST_BLOCKS, in_groups};

/// What is measured: the neighbours, or each channel with itself.
pub fn pairs(array: &ArrayModel, coupling: bool) -> Vec<[usize; 2]> {
    if coupling { array.neighbours() } else { (0..array.len()).map(|channel| [channel; 2]).collect() }
}

/// Up to so many results, a run takes twice the fewest blocks.
const FEW_PAIRS: usize = 256;

/// As many whole blocks as the budget holds: in groups, unless it is too small for those.
pub fn designs(array: &ArrayModel, settings: &Settings) -> Result<Vec<Design>> {
    settings.check(array)?;
    let (known, wanted) = (Known::new(array, 0, ReadingKind::Complex)?, pairs(array, settings.coupling));
    if wanted.is_empty() {
        refuse!("no two channels of this array are neighbours");
    }
    let usual_blocks = if wanted.len() <= FEW_PAIRS { 2 * FEWEST_BLOCKS } else { FEWEST_BLOCKS };
    let usual = (usual_blocks * in_groups::block_readings(&wanted, in_groups::USUAL_SIDE)).min(Design::MOST_STEPS);
    let readings = settings.readings.unwrap_or(usual);
    let Some(side) = in_groups::side_for(&wanted, readings) else { return all_at_once(array, settings) };
    let mut random = Random::new(settings.seed, u64::MAX);
    let blocks = readings / in_groups::block_readings(&wanted, side);
    (0..blocks).map(|_| in_groups::block(&known, &wanted, side, &mut random).map(Design::Groups)).collect()
}

/// Journals of version 1 have these blocks, whatever their budget.
fn all_at_once(array: &ArrayModel, settings: &Settings) -> Result<Vec<Design>> {
    let (known, neighbours, mut random) =
        (Known::new(array, 0, ReadingKind::Complex)?, array.neighbours(), Random::new(settings.seed, u64::MAX));
    let mut block =
        || (if settings.coupling { for_coupling } else { for_reflections })(&known, &neighbours, &mut random);
    let first = block()?;
    let blocks =
        settings.readings.map_or(if first.order <= 512 { 4 } else { FEWEST_BLOCKS }, |readings| readings / first.order);
    if blocks < FEWEST_BLOCKS {
        refuse!("the budget is too small: this array needs {} readings", fewest_in_groups(array, settings.coupling));
    }
    [Ok(first)].into_iter().chain((1..blocks).map(|_| block())).map(|block| block.map(Design::Products)).collect()
}

/// The least budget that keeps all coupling apart.
pub fn fewest_in_groups(array: &ArrayModel, coupling: bool) -> usize {
    FEWEST_BLOCKS * in_groups::block_readings(&pairs(array, coupling), 2)
}

pub fn measure(recorder: &mut Recorder, settings: &Settings, designs: Vec<Design>) -> Result<()> {
    let designs = if recorder.is_of_version_1 { all_at_once(recorder.array, settings)? } else { designs };
    let frequencies = recorder.all_frequencies();
    recorder.observer.expect(designs.iter().map(Design::steps).sum::<usize>() * frequencies.len());
    designs.into_iter().try_for_each(|design| recorder.run(Purpose::Gains, design, &frequencies).map(drop))
}
