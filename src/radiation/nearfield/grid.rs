//! Finds the regular grid that a scan's points lie on, or near.

use rayon::prelude::*;

use super::Remarks;
use crate::error::{Result, refuse};
use crate::math::linear::fit_line;

pub const MOST_POINTS: usize = 4_200_000;
/// Of the widest gap between sorted values.
const WIDE_GAP_SHARE: f64 = 0.1;
/// How far a value may lie from its line of the grid.
const MOST_STRAY_STEPS: f64 = 0.4;
/// By how much the scanned angles may add up to miss an even division of the turn.
const MOST_TURN_MISS_STEPS: f64 = 0.05;
/// As a phase: a radius that varies by more than the first gets a warning, and by more than the second is refused.
const NOTABLE_RADIUS_SPREAD_RAD: f64 = 0.03;
const MOST_RADIUS_SPREAD_RAD: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Steps {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Steps {
    /// The values may scatter about the steps by up to about a quarter of one.
    pub fn find(values: &[f64], name: &str) -> Result<Self> {
        let mut sorted = values.to_vec();
        sorted.par_sort_unstable_by(f64::total_cmp);
        let gaps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
        // The median of the wide gaps is not misled by a missing line.
        let widest = gaps().fold(0.0, f64::max);
        let wide = crate::math::stats::median(gaps().filter(|&gap| gap > WIDE_GAP_SHARE * widest)).unwrap_or(0.0);
        let centres: Vec<f64> = sorted
            .chunk_by(|a, b| b - a <= MOST_STRAY_STEPS * wide)
            .map(|line| line.iter().sum::<f64>() / line.len() as f64)
            .collect();
        let rough = crate::math::stats::median(centres.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or(0.0);
        let places = centres.iter().scan((0.0, centres[0]), |last, &centre| {
            *last = (last.0 + ((centre - last.1) / rough).round(), centre);
            Some((last.0, centre, 1.0))
        });
        let places: Vec<(f64, f64, f64)> = places.collect();
        let Some(line) =
            fit_line(places.iter().copied()).filter(|line| line.values[1] > 0.0 && places[places.len() - 1].0 < 1e6)
        else {
            refuse!("the scan has only one value of {name}");
        };
        let steps =
            Self { first: line.values[0], step: line.values[1], count: places[places.len() - 1].0 as usize + 1 };
        match [sorted[0], sorted[sorted.len() - 1]]
            .iter()
            .chain(&centres)
            .find(|&&value| (value - steps.at(steps.place(value))).abs() > MOST_STRAY_STEPS * steps.step)
        {
            Some(value) => refuse!("the scan's values of {name} do not lie in even steps: {value} is off them"),
            None => Ok(steps),
        }
    }

    pub fn at(&self, place: usize) -> f64 {
        self.first + place as f64 * self.step
    }

    pub fn last(&self) -> f64 {
        self.at(self.count - 1)
    }

    /// From where to where a power, given at each step, stands within 20 dB of its highest.
    pub fn bright_span(&self, powers: &[f64]) -> [f64; 2] {
        let least = 0.01 * powers.iter().copied().fold(0.0, f64::max);
        let is_bright = |&power: &f64| power >= least;
        [powers.iter().position(is_bright), powers.iter().rposition(is_bright)].map(|end| self.at(end.unwrap_or(0)))
    }

    pub fn place(&self, value: f64) -> usize {
        (((value - self.first) / self.step).round().max(0.0) as usize).min(self.count - 1)
    }
}

/// For each cell of the grid, row by row, the one point that belongs to it.
pub fn fill([rows, columns]: [Steps; 2], [down, across]: [&[f64]; 2], names: [&str; 2]) -> Result<Vec<usize>> {
    let describe = |cell: usize| {
        format!(
            "{} = {:.3}, {} = {:.3}",
            names[1],
            columns.at(cell % columns.count),
            names[0],
            rows.at(cell / columns.count)
        )
    };
    if rows.count.saturating_mul(columns.count) > MOST_POINTS || rows.count.min(columns.count) < 4 {
        refuse!(
            "the scan is a grid of {} by {}; it needs 4 or more points each way, and at most {MOST_POINTS} in all",
            columns.count,
            rows.count
        );
    }
    let mut points = vec![usize::MAX; rows.count * columns.count];
    for (point, (&down, &across)) in down.iter().zip(across).enumerate() {
        let cell = rows.place(down) * columns.count + columns.place(across);
        if std::mem::replace(&mut points[cell], point) != usize::MAX {
            refuse!(
                "the scan has two points at {}; give one surface and one frequency, or a frequency_hz column",
                describe(cell)
            );
        }
    }
    match points.iter().position(|&point| point == usize::MAX) {
        Some(cell) => refuse!(
            "the scan lacks {} of its {} by {} points, the first at {}",
            points.len() - down.len(),
            columns.count,
            rows.count,
            describe(cell)
        ),
        None => Ok(points),
    }
}

/// Even steps that divide a whole turn.
#[derive(Clone, Copy)]
pub struct Turn {
    pub first_deg: f64,
    pub count: usize,
}

impl Turn {
    pub fn find(angles_deg: &[f64], name: &str) -> Result<Self> {
        let steps = Steps::find(angles_deg, name)?;
        let count = (360.0 / steps.step).round();
        if !(4.0..1e5).contains(&count)
            || (360.0 / count / steps.step - 1.0).abs() * steps.count as f64 > MOST_TURN_MISS_STEPS
        {
            refuse!("the scan's step in {name}, {:.4}°, must divide 360° into 4 or more equal parts", steps.step);
        }
        Ok(Self { first_deg: steps.first, count: count as usize })
    }

    pub fn step_deg(&self) -> f64 {
        360.0 / self.count as f64
    }

    /// The nearest step, and by what share of one the angle misses it.
    pub fn place(&self, angle_deg: f64) -> (usize, f64) {
        let steps = (angle_deg - self.first_deg) / self.step_deg();
        (steps.round().rem_euclid(self.count as f64) as usize, (steps - steps.round()).abs())
    }
}

/// The mean of a scan's radii, which must all be alike.
pub fn one_radius(radii_mm: &[f64], wavenumber: f64, remarks: &mut Remarks) -> Result<f64> {
    let radius_mm = crate::math::stats::mean(radii_mm.iter().copied()).unwrap_or(0.0);
    let spread_mm = radii_mm.iter().map(|own| (own - radius_mm).abs()).fold(0.0, f64::max);
    if wavenumber * radius_mm < 1.0 {
        refuse!(
            "the scan's radius, {radius_mm} mm, is under a sixth of a wavelength; check its unit and the frequency"
        );
    }
    let cause = format!("the scan's radius varies by {spread_mm:.2} mm about {radius_mm:.2} mm");
    if wavenumber * spread_mm > MOST_RADIUS_SPREAD_RAD {
        refuse!("{cause}; give one surface at a time");
    }
    remarks.warn_if(wavenumber * spread_mm > NOTABLE_RADIUS_SPREAD_RAD, format!("{cause}, which is not corrected"));
    Ok(radius_mm)
}
