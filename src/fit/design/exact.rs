//! The exact sum over a scan: at each position, the gains of the channels that have the same code, added up.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Position, Scan};
use crate::math::{Complex64, ZERO};

/// A search in a sorted row costs about as much as adding up so many channels.
const CHANNELS_PER_SEARCH: usize = 8;
/// Sorting a row pays if it serves so many positions.
const POSITIONS_PER_SORT: usize = 16;
const POSITIONS_PER_TASK: usize = 64;

/// For each stretch of a scan's phases that have one code: its first phase, and the sum of the gains there.
type ByCode = [(usize, Complex64)];

/// A row of channels in the order of their phases, so that those of one code lie together.
struct SortedRow {
    turns: Vec<f64>,
    /// The sum of the gains before each channel, and of all.
    sums: Vec<Complex64>,
}

impl SortedRow {
    fn new(channels: impl Iterator<Item = (f64, Complex64)>) -> Self {
        let mut channels: Vec<_> = channels.map(|(turns, gain)| (turns - turns.floor(), gain)).collect();
        channels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut sums = vec![ZERO];
        for (place, (_, gain)) in channels.iter().enumerate() {
            sums.push(sums[place] + gain);
        }
        Self { turns: channels.iter().map(|channel| channel.0).collect(), sums }
    }

    /// The sum of the gains that are passed on the way from zero to so many turns.
    fn passed(&self, turns: f64) -> Complex64 {
        let whole = turns.floor();
        self.sums[self.turns.len()] * whole + self.sums[self.turns.partition_point(|&own| own < turns - whole)]
    }
}

/// The places of equal values.
fn alike(values: impl Iterator<Item = f64>) -> Vec<Vec<usize>> {
    let mut places = BTreeMap::<u64, Vec<usize>>::new();
    values.enumerate().for_each(|(place, value)| places.entry(value.to_bits()).or_default().push(place));
    places.into_values().collect()
}

struct Sum<'a> {
    scan: &'a Scan,
    gains: &'a [Complex64],
    /// The first phase of each stretch.
    firsts: Vec<usize>,
    stretch_of_phase: Vec<usize>,
}

impl<'a> Sum<'a> {
    fn new(scan: &'a Scan, gains: &'a [Complex64]) -> Self {
        let (mut firsts, mut stretch_of_phase) = (Vec::new(), Vec::new());
        for (stretch, codes) in scan.codes.chunk_by(u16::eq).enumerate() {
            firsts.push(stretch_of_phase.len());
            stretch_of_phase.extend(codes.iter().map(|_| stretch));
        }
        Self { scan, gains, firsts, stretch_of_phase }
    }

    fn zeros(&self) -> Vec<(usize, Complex64)> {
        self.firsts.iter().map(|&phase| (phase, ZERO)).collect()
    }

    fn by_channels(&self, position: &Position) -> Vec<(usize, Complex64)> {
        let mut sums = self.zeros();
        for (channel, gain) in self.scan.channels.iter().zip(self.gains) {
            sums[self.stretch_of_phase[self.scan.phase(position, channel)]].1 += gain;
        }
        sums
    }

    /// For positions with the same u. Those only turn each row as a whole, so it is sorted once for all of them.
    fn by_rows(&self, rows: &[Vec<usize>], positions: &[Position]) -> Vec<Vec<(usize, Complex64)>> {
        let (channels, u) = (&self.scan.channels, positions[0].uv[0]);
        let edges: Vec<f64> =
            self.firsts.iter().map(|&phase| (phase as f64 - 0.5) / self.scan.codes.len() as f64).collect();
        let mut all = vec![self.zeros(); positions.len()];
        for row in rows {
            let sorted = SortedRow::new(row.iter().map(|&n| (channels[n][2] - channels[n][0] * u, self.gains[n])));
            for (sums, position) in all.iter_mut().zip(positions) {
                let turns = position.common_turns - channels[row[0]][1] * position.uv[1];
                // From the last stretch down, which ends a whole turn after the first begins.
                let mut end = sorted.passed(edges[0] - turns + 1.0);
                for ((_, sum), edge) in sums.iter_mut().zip(&edges).rev() {
                    let start = sorted.passed(edge - turns);
                    (*sum, end) = (*sum + end - start, start);
                }
            }
        }
        all
    }
}

impl Scan {
    /// What `reduce` makes of each position's sums. It takes channels × positions additions, but far fewer for shifters
    /// of few codes in long rows.
    pub fn exact_sums<T: Send>(
        &self,
        positions: &[Position],
        gains: &[Complex64],
        reduce: impl Fn(&ByCode) -> T + Sync,
    ) -> Vec<T> {
        let (sum, rows) = (Sum::new(self, gains), alike(self.channels.iter().map(|channel| channel[1])));
        let searches = rows.len() * sum.firsts.len();
        if CHANNELS_PER_SEARCH * searches > self.channels.len() || self.v.count < POSITIONS_PER_SORT {
            let each = positions.par_iter().with_min_len(POSITIONS_PER_TASK);
            return each.map(|position| reduce(&sum.by_channels(position))).collect();
        }
        let at_one_u = |places: Vec<usize>| {
            let own: Vec<Position> = places.iter().map(|&place| positions[place]).collect();
            places.into_iter().zip(sum.by_rows(&rows, &own)).map(|(place, sums)| (place, reduce(&sums)))
        };
        let mut all: Vec<(usize, T)> =
            alike(positions.iter().map(|position| position.uv[0])).into_par_iter().flat_map_iter(at_one_u).collect();
        all.sort_unstable_by_key(|own| own.0);
        all.into_iter().map(|own| own.1).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::design::Axis;
    use crate::math::random::Random;

    #[test]
    fn sorted_rows_give_the_sum_over_the_codes_that_are_sent() {
        let mut random = Random::new(1, 0);
        // Even steps, and uneven ones whose first code also comes last.
        for codes in [vec![0, 1], vec![0, 1, 2, 3], vec![0, 0, 1, 1, 1, 2, 2, 0], (0..64).collect()] {
            let channels = (0..150).map(|n| [0.51 * (n % 50) as f64 - 9.0, 0.47 * (n / 50) as f64, random.uniform()]);
            let axis = |count: usize| Axis { first: -1.0, step: 2.0 / count as f64, count };
            let scan =
                Scan { seed: 3, u: axis(7), v: axis(20), frequency_hz: 1e10, channels: channels.collect(), codes };
            let (gains, responses) = (random.complex_normals(150), random.complex_normals(64));
            let field = |sums: &ByCode| -> Complex64 {
                sums.iter().map(|&(phase, sum)| sum * responses[usize::from(scan.codes[phase])]).sum()
            };
            let fields = scan.exact_sums(&scan.positions(), &gains, field);
            scan.visit(0, &mut |step, state| {
                let terms = state.0.iter().zip(&gains).map(|(own, gain)| gain * responses[usize::from(own.phase_code)]);
                assert!((terms.sum::<Complex64>() - fields[step]).norm() < 1e-10, "{:?}", scan.codes);
                Ok(())
            })
            .unwrap();
        }
    }
}
