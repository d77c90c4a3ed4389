//! Turns the numbers that a receiver sends into readings.

use serde::Deserialize;

use crate::array::{Reading, ReadingKind};
use crate::math::{Complex64, db_to_power, from_db_deg};

/// What the numbers of a reading are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Quantity {
    Dbm,
    Watts,
    /// A zero-span trace, whose points are averaged as powers.
    DbmTrace,
    ReIm,
    DbDeg,
}

impl Quantity {
    pub fn kind(self) -> ReadingKind {
        if matches!(self, Self::ReIm | Self::DbDeg) { ReadingKind::Complex } else { ReadingKind::Power }
    }

    /// One reading for each of `count` frequencies.
    pub fn readings(self, numbers: &[f64], count: usize) -> Option<Vec<Reading>> {
        let readings = match self {
            Self::Dbm => powers(numbers, count, db_to_power),
            Self::Watts => powers(numbers, count, |power_w| 1e3 * power_w),
            Self::DbmTrace => {
                let sum_mw: f64 = numbers.iter().map(|&level_dbm| db_to_power(level_dbm)).sum();
                (count == 1).then(|| vec![Reading::PowerMw(sum_mw / numbers.len() as f64)])
            }
            Self::ReIm => fields(numbers, count, Complex64::new),
            Self::DbDeg => fields(numbers, count, from_db_deg),
        }?;
        readings.iter().all(|reading| reading.is_plausible()).then_some(readings)
    }
}

/// After a single power there may be other fields.
fn powers(numbers: &[f64], count: usize, to_mw: fn(f64) -> f64) -> Option<Vec<Reading>> {
    let own = numbers.get(..count).filter(|_| count == 1 || numbers.len() == count)?;
    Some(own.iter().map(|&number| Reading::PowerMw(to_mw(number))).collect())
}

/// A single frequency may come as several points, which are averaged.
fn fields(numbers: &[f64], count: usize, field: fn(f64, f64) -> Complex64) -> Option<Vec<Reading>> {
    let (pairs, []) = numbers.as_chunks::<2>() else { return None };
    if pairs.is_empty() || (count > 1 && pairs.len() != count) {
        return None;
    }
    let mean = |points: &[[f64; 2]]| points.iter().map(|&[a, b]| field(a, b)).sum::<Complex64>() / points.len() as f64;
    Some(pairs.chunks(pairs.len() / count).map(|points| Reading::Complex(mean(points))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_is_averaged_as_power_and_an_empty_one_is_no_reading() {
        let readings = Quantity::DbmTrace.readings(&[0.0, 10.0], 1).unwrap();
        assert!((readings[0].power() - 5.5).abs() < 1e-12);
        assert!(Quantity::DbmTrace.readings(&[], 1).is_none());
    }
}
