//! The quick way through a table that holds nothing but rows of the same width: its cells stay where they are.

use rayon::prelude::*;

use crate::math::vectorised;

pub const MOST_CELLS: usize = 30_000_000;
const BYTES_PER_TASK: usize = 1 << 17;
const BLOCK: usize = u64::BITS as usize;

/// Where the cells of `text[start..]` end, after a first entry for the byte before the first cell. `None` for a table
/// with quotation marks, comments, blank lines or uneven rows. The text ends in a line feed.
pub fn cell_ends(text: &[u8], start: usize, separator: u8, width: usize) -> Option<Vec<u32>> {
    let parts: Vec<&[u8]> = text[start..].chunks(BYTES_PER_TASK).collect();
    let counts: Vec<Counts> = parts
        .par_iter()
        .map(|part| {
            vectorised(
                #[inline(always)]
                || count(part, separator),
            )
        })
        .collect();
    let total = |kind: fn(&Counts) -> usize| counts.iter().map(kind).sum::<usize>();
    let (cells, rows) = (total(|part| part.ends), total(|part| part.line_feeds));
    if total(|part| part.quotes) > 0 || cells != rows * width || cells > MOST_CELLS {
        return None;
    }
    let mut ends = vec![0; cells + 1];
    ends[0] = (start as u32).wrapping_sub(1);
    let mut rest = &mut ends[1..];
    let shares: Vec<&mut [u32]> = counts.iter().filter_map(|part| rest.split_off_mut(..part.ends)).collect();
    let fill = |(task, (share, part)): (usize, (&mut [u32], &[u8]))| {
        vectorised(
            #[inline(always)]
            || locate(part, separator, (start + task * BYTES_PER_TASK) as u32, share),
        );
    };
    shares.into_par_iter().zip(parts).enumerate().for_each(fill);
    // The carriage returns in a row, if it is one of numbers and ends with its line.
    let returns = |row: usize| {
        let (first, end) = (text[ends[row * width].wrapping_add(1) as usize], ends[(row + 1) * width] as usize);
        ((first.is_ascii_digit() || first == b'-') && text[end] == b'\n').then(|| usize::from(text[end - 1] == b'\r'))
    };
    let returns: Option<usize> = (0..rows).into_par_iter().with_min_len(10_000).map(returns).sum();
    (returns == Some(total(|part| part.returns))).then_some(ends)
}

#[derive(Default)]
struct Counts {
    ends: usize,
    line_feeds: usize,
    returns: usize,
    quotes: usize,
}

#[inline(always)]
fn count(text: &[u8], separator: u8) -> Counts {
    let mut counts = Counts::default();
    // Runs so short that a byte holds their counts.
    for run in text.chunks(128) {
        let [mut separators, mut line_feeds, mut returns, mut quotes] = [0u8; 4];
        for &byte in run {
            separators = separators.wrapping_add(u8::from(byte == separator));
            line_feeds = line_feeds.wrapping_add(u8::from(byte == b'\n'));
            returns = returns.wrapping_add(u8::from(byte == b'\r'));
            quotes |= u8::from(byte == b'"');
        }
        counts.ends += usize::from(separators + line_feeds);
        counts.line_feeds += usize::from(line_feeds);
        counts.returns += usize::from(returns);
        counts.quotes += usize::from(quotes);
    }
    counts
}

/// Fills `ends` with the places of the separators and line feeds, counted from `offset`.
#[inline(always)]
fn locate(text: &[u8], separator: u8, offset: u32, ends: &mut [u32]) {
    let (blocks, tail) = text.as_chunks::<BLOCK>();
    let (mut last, mut found) = ([0; BLOCK], 0);
    last[..tail.len()].copy_from_slice(tail);
    for (start, block) in (offset..).step_by(BLOCK).zip(blocks.iter().chain([&last])) {
        let mut flags = [0; BLOCK];
        for (flag, &byte) in flags.iter_mut().zip(block) {
            *flag = u8::from((byte == separator) | (byte == b'\n'));
        }
        let mut mask = 0;
        for (eighth, &flags) in flags.as_chunks().0.iter().enumerate() {
            // The product gathers the lowest bit of each byte in its top byte.
            mask |= (u64::from_le_bytes(flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * eighth);
        }
        while mask != 0 {
            ends[found] = start + mask.trailing_zeros();
            (found, mask) = (found + 1, mask & (mask - 1));
        }
    }
}
