//! Measuring the reflected signal: each channel's own reflection, or the coupling of neighbours.

use super::{Recorder, Settings};
use crate::array::{ArrayModel, ReadingKind};
use crate::error::{Result, refuse};
use crate::fit::{Design, Known, Purpose};
use crate::math::random::Random;
use crate::methods::reflection::{FEWEST_BLOCKS, for_coupling, for_reflections};

/// What is measured: the neighbours, or each channel with itself.
pub fn pairs(array: &ArrayModel, coupling: bool) -> Vec<[usize; 2]> {
    if coupling { array.neighbours() } else { (0..array.len()).map(|channel| [channel; 2]).collect() }
}

/// As many whole blocks as the budget holds.
pub fn designs(array: &ArrayModel, settings: &Settings) -> Result<Vec<Design>> {
    settings.check(array)?;
    let (known, neighbours, mut random) =
        (Known::new(array, 0, ReadingKind::Complex)?, array.neighbours(), Random::new(settings.seed, u64::MAX));
    let mut block =
        || (if settings.coupling { for_coupling } else { for_reflections })(&known, &neighbours, &mut random);
    let first = block()?;
    let blocks =
        settings.readings.map_or(if first.order <= 512 { 4 } else { FEWEST_BLOCKS }, |readings| readings / first.order);
    if blocks < FEWEST_BLOCKS {
        refuse!("the budget is too small: this array needs at least {} readings", FEWEST_BLOCKS * first.order);
    }
    [Ok(first)].into_iter().chain((1..blocks).map(|_| block())).map(|block| block.map(Design::Products)).collect()
}

pub fn measure(recorder: &mut Recorder, designs: Vec<Design>) -> Result<()> {
    let frequencies = recorder.all_frequencies();
    recorder.observer.expect(designs.iter().map(Design::steps).sum::<usize>() * frequencies.len());
    designs.into_iter().try_for_each(|design| recorder.run(Purpose::Gains, design, &frequencies).map(drop))
}
