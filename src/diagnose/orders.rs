//! Orders in which a controller's addresses may run by mistake, alike in every row or in every chip.

use std::collections::HashMap;

use crate::array::ArrayModel;

/// The channels of common beamformer chips, tried where the array file has no modules.
const CHIP_SIZES: [usize; 4] = [2, 4, 8, 16];
/// Larger groups are tried only one place out, or half way round.
const MOST_FOR_EVERY_SHIFT: usize = 16;

/// What the array then looks like, and the channel that each one really is.
pub type Order = (String, Vec<usize>);
type Turn = fn([i64; 2]) -> [i64; 2];

/// `within` gives a group's channels in their new order.
fn of_groups(
    count: usize,
    groups: &[Vec<usize>],
    within: impl Fn(&[usize]) -> Option<Vec<usize>>,
) -> Option<Vec<usize>> {
    let mut others: Vec<usize> = (0..count).collect();
    for group in groups {
        group.iter().zip(within(group)?).for_each(|(&channel, other)| others[channel] = other);
    }
    Some(others)
}

fn reversed(group: &[usize]) -> Option<Vec<usize>> {
    Some(group.iter().rev().copied().collect())
}

fn serpentine(array: &ArrayModel) -> impl Iterator<Item = Order> {
    ["even", "odd"].into_iter().enumerate().filter_map(|(parity, name)| {
        let mut channels: Vec<usize> = (0..array.len()).collect();
        let (row, x_mm) = (|n: usize| array.elements[n].row, |n: usize| array.elements[n].position_mm[0]);
        channels.sort_by(|&a, &b| row(a).cmp(&row(b)).then(x_mm(a).total_cmp(&x_mm(b))));
        let rows = channels.chunk_by(|&a, &b| row(a) == row(b)).filter(|own| row(own[0]) % 2 == parity);
        let others = of_groups(array.len(), &rows.map(<[usize]>::to_vec).collect::<Vec<_>>(), reversed)?;
        Some((format!("wired as a serpentine, with the {name} rows in reverse order"), others))
    })
}

/// A group's channels when its offsets (x, y) from its middle are mapped by `turn`.
fn turned(array: &ArrayModel, group: &[usize], turn: Turn) -> Option<Vec<usize>> {
    // By rank along each axis, so that a module with unequal pitches can be turned too.
    let ranks = [0, 1].map(|axis| {
        let place = |&channel: &usize| (array.elements[channel].position_mm[axis] * 10.0).round() as i64;
        let mut places: Vec<i64> = group.iter().map(place).collect();
        places.sort_unstable();
        places.dedup();
        let rank = |channel: &usize| places.partition_point(|&own| own < place(channel));
        group.iter().map(|channel| 2 * rank(channel) as i64 + 1 - places.len() as i64).collect::<Vec<_>>()
    });
    let offsets = || ranks[0].iter().zip(&ranks[1]).map(|(&x, &y)| [x, y]);
    let channels: HashMap<[i64; 2], usize> = offsets().zip(group.iter().copied()).collect();
    offsets().map(|offset| channels.get(&turn(offset)).copied()).collect()
}

fn within(array: &ArrayModel, groups: &[Vec<usize>], each: &str) -> Vec<Order> {
    let size = groups.iter().map(Vec::len).min().unwrap_or(0);
    let is_tried = |&shift: &usize| size <= MOST_FOR_EVERY_SHIFT || [1, size / 2, size - 1].contains(&shift);
    let rotated = (1..size).filter(is_tried).map(|shift| {
        let others = of_groups(array.len(), groups, |group| Some([&group[shift..], &group[..shift]].concat()));
        (format!("rotated by {shift} place{}", if shift > 1 { "s" } else { "" }), others)
    });
    let turns: [(&str, Turn); 4] = [
        ("mirrored left to right", |[x, y]| [-x, y]),
        ("mirrored top to bottom", |[x, y]| [x, -y]),
        ("rotated by a quarter turn from +x to +y", |[x, y]| [-y, x]),
        ("rotated by a quarter turn from +y to +x", |[x, y]| [y, -x]),
    ];
    let turns =
        turns.map(|(name, turn)| (name.into(), of_groups(array.len(), groups, |group| turned(array, group, turn))));
    rotated
        .chain([("in reverse order".into(), of_groups(array.len(), groups, reversed))])
        .chain(turns)
        .filter_map(|(name, others)| Some((format!("wired with the channels {name} within {each}"), others?)))
        .collect()
}

pub fn mistaken(array: &ArrayModel) -> impl Iterator<Item = Order> {
    let (modules, all): (Vec<Vec<usize>>, Vec<usize>) =
        (array.modules().into_values().collect(), (0..array.len()).collect());
    let chips = CHIP_SIZES.into_iter().filter(|&size| size < all.len() && all.len().is_multiple_of(size));
    let chips = chips.map(|size| (all.chunks(size).map(<[usize]>::to_vec).collect(), format!("each group of {size}")));
    let mut groupings = vec![(modules, "each module".to_owned())];
    groupings.extend(chips);
    groupings.push((vec![all], "the whole array".into()));
    let groupings = groupings.into_iter().filter(|(groups, _)| !groups.is_empty());
    serpentine(array).chain(groupings.flat_map(|(groups, each)| within(array, &groups, &each)))
}
