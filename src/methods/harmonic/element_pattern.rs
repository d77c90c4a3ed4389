//! The embedded element pattern from each channel's level at two distances (Blinov, Letunov and Mosolov).
//!
//! From far away all elements see the probe on boresight; from close by each sees it in another direction. The ratio
//! of the two levels is free of the channel's own gain.

use crate::array::{ArrayModel, DEAD_SHARE, ElementPattern, LIGHT_MM_PER_S, Probe};
use crate::error::{Result, channels_that, refuse};
use crate::math::linear::NormalEquations;
use crate::math::stats::{at_most, quantile, rms};
use crate::math::{amplitude_to_db, db_to_amplitude};

/// Beyond this angle from the axis, patterns cannot be taken as flat.
const FLAT_DEG: f64 = 10.0;
const LEAST_DISTANCE_RATIO: f64 = 3.0;
const REACTIVE_WAVELENGTHS: f64 = 1.5;
const MOST_BORESIGHT_MISS_DB: f64 = 1.5;

/// Every channel's level with the probe on the axis.
pub struct Station {
    pub distance_mm: f64,
    pub levels_db: Vec<Option<f64>>,
}

/// Points are kept at tanθ (cosφ, sinφ), where those of a lattice lie evenly.
pub struct MeasuredPattern {
    points: Vec<([f64; 2], f64)>,
    /// Anticlockwise.
    hull: Vec<[f64; 2]>,
    spacing: f64,
    /// The level on boresight before it was set to zero: zero too if the distances are right.
    pub boresight_db: f64,
    pub warnings: Vec<String>,
}

fn turn_of(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// Andrew's monotone chain.
fn convex_hull(mut points: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    let mut hull = Vec::new();
    for _ in 0..2 {
        let start = hull.len();
        for &point in &points {
            while hull.len() >= start + 2 && turn_of(hull[hull.len() - 2], hull[hull.len() - 1], point) <= 1e-12 {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        points.reverse();
    }
    hull
}

impl MeasuredPattern {
    pub fn new(
        array: &ArrayModel,
        frequency_hz: f64,
        probe: &ElementPattern,
        [near, far]: [&Station; 2],
    ) -> Result<Self> {
        if far.distance_mm < LEAST_DISTANCE_RATIO * near.distance_mm {
            refuse!(
                "the distances {} and {} mm are too alike: the far one must be at least three times the near one",
                near.distance_mm,
                far.distance_mm
            );
        }
        // The level with the spreading and the probe's pattern taken out, and where the element sees the probe.
        let seen = |station: &Station, channel: usize| {
            let probe = Probe { position_mm: [0.0, 0.0, station.distance_mm], pattern: probe.clone() };
            let (distance_mm, [x, y, z]) = probe.seen_from(array.elements[channel].position_mm);
            let response = probe.response([x, y, z], frequency_hz).filter(|&response| response > 1e-3 && z > 0.0)?;
            Some((station.levels_db[channel]? + amplitude_to_db(distance_mm / response), [x / z, y / z]))
        };
        let both: Vec<_> =
            (0..array.len()).filter_map(|channel| Some((channel, seen(near, channel)?, seen(far, channel)?))).collect();
        let gain = |&(channel, _, (far_db, _)): &(usize, _, (f64, _))| {
            db_to_amplitude(far_db - array.elements[channel].design_db)
        };
        let typical = quantile(both.iter().map(gain), 0.75).unwrap_or(0.0);
        let (live, dead): (Vec<_>, Vec<_>) = both.iter().partition(|channel| gain(channel) > DEAD_SHARE * typical);
        let points: Vec<([f64; 2], f64)> =
            live.iter().map(|(_, (near_db, place), (far_db, _))| (*place, near_db - far_db)).collect();
        if points.len() < 4 {
            refuse!("only {} live channels have a level at both distances, within the probe's pattern", points.len());
        }
        let hull = convex_hull(points.iter().map(|point| point.0).collect());
        let mut pattern = Self {
            points,
            hull,
            spacing: array.pitch_mm().max(1e-6) / near.distance_mm,
            boresight_db: 0.0,
            warnings: Vec::new(),
        };
        let Some(boresight_db) = pattern.level_db([0.0, 0.0, 1.0]) else {
            refuse!("the live channels do not surround the axis, so boresight was not measured")
        };
        pattern.boresight_db = boresight_db;

        let far_deg = live.iter().map(|(_, _, (_, [x, y]))| x.hypot(*y).atan().to_degrees()).fold(0.0, f64::max);
        let wavelengths = near.distance_mm * frequency_hz / LIGHT_MM_PER_S;
        let checks = [
            (
                far_deg > FLAT_DEG,
                format!(
                    "from the far distance the corners lie {far_deg:.0}° off the axis, where the element pattern may not be flat; under {FLAT_DEG}° is safe"
                ),
            ),
            (
                wavelengths < REACTIVE_WAVELENGTHS,
                format!(
                    "the near distance is only {wavelengths:.1} wavelengths, within the reactive field of the elements and the probe"
                ),
            ),
            (
                boresight_db.abs() > MOST_BORESIGHT_MISS_DB,
                format!(
                    "on the axis the two levels differ by {boresight_db:.1} dB more than their distances explain: a distance is wrong, or the receiver's gain changed"
                ),
            ),
            (
                !dead.is_empty(),
                format!(
                    "{} left out",
                    channels_that(
                        &dead.iter().map(|dead| dead.0).collect::<Vec<_>>(),
                        ["is dead and was", "are dead and were"]
                    )
                ),
            ),
        ];
        pattern.warnings = checks.into_iter().filter(|check| check.0).map(|check| check.1).collect();
        Ok(pattern)
    }

    fn surrounds(&self, place: [f64; 2]) -> bool {
        let edges = || self.hull.iter().zip(self.hull.iter().cycle().skip(1));
        let within_span = |axis: usize| {
            self.hull.iter().any(|corner| corner[axis] <= place[axis] + 1e-9)
                && self.hull.iter().any(|corner| corner[axis] >= place[axis] - 1e-9)
        };
        edges().all(|(&from, &to)| turn_of(from, to, place) >= -1e-9) && within_span(0) && within_span(1)
    }

    /// A quadratic fitted to the points nearby, relative to boresight. `None` outside the measured directions.
    pub fn level_db(&self, [x, y, z]: [f64; 3]) -> Option<f64> {
        let place = Some([x / z, y / z]).filter(|&place| z > 0.0 && self.surrounds(place))?;
        let offsets = || {
            self.points
                .iter()
                .map(|&(point, level_db)| ([0, 1].map(|axis| (point[axis] - place[axis]) / self.spacing), level_db))
        };
        // Wide enough to bridge dead channels, and at least 3° so that a dense array's noise is averaged.
        let reach = quantile(offsets().map(|([dx, dy], _)| dx.hypot(dy)), 3.0 / self.points.len() as f64)?
            .max(1.0)
            .max(0.05 / self.spacing);
        let mut equations = NormalEquations::new(6);
        for ([dx, dy], level_db) in offsets()
            .map(|(offset, level_db)| (offset.map(|part| part / reach), level_db))
            .filter(|([dx, dy], _)| dx * dx + dy * dy < 16.0)
        {
            equations.add(&[1.0, dx, dy, dx * dx, dx * dy, dy * dy], level_db, (-0.5 * (dx * dx + dy * dy)).exp());
        }
        // A faint pull towards flatness settles the terms that a single row leaves open.
        (1..6).for_each(|term| equations.add(&std::array::from_fn::<f64, 6, _>(|i| f64::from(i == term)), 0.0, 1e-3));
        Some(equations.solve()?.values[0] - self.boresight_db)
    }

    /// How far single elements lie from the smooth pattern.
    pub fn scatter_db(&self) -> f64 {
        let miss =
            |&([x, y], level_db): &([f64; 2], f64)| Some(level_db - self.boresight_db - self.level_db([x, y, 1.0])?);
        rms(at_most(500, self.points.iter()).filter_map(miss)).unwrap_or(0.0)
    }

    /// The largest θ measured at any φ.
    pub fn widest_deg(&self) -> f64 {
        self.hull.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max).atan().to_degrees()
    }
}
