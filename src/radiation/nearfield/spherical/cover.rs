//! Puts the points of a spherical scan on one grid, however the positioner covered the sphere.

use ndarray::Array2;

use super::modes::Samples;
use crate::error::{Result, refuse};
use crate::math::{Complex64, ZERO, energy, power_to_db};
use crate::radiation::direction::{Direction, angles_deg, in_world, spherical_axes, towards};
use crate::radiation::nearfield::grid::{MOST_POINTS, Turn};
use crate::radiation::nearfield::tabulated::{Sample, upright};
use crate::radiation::nearfield::{QUIET_EDGE_DB, Remarks};

/// A point that lies further off the grid than the first gets a warning, and than the second is refused.
const NOTABLE_MISS_STEPS: f64 = 0.03;
const MOST_MISS_STEPS: f64 = 0.3;
/// The difference of points that were scanned twice.
const NOTABLE_REPEAT_DB: f64 = -20.0;

/// The rows and columns of the grid that were scanned; the rest is taken as zero.
pub struct Cover {
    turns: [Turn; 2],
    scanned: [Vec<bool>; 2],
}

impl Cover {
    pub fn is_whole(&self) -> bool {
        self.scanned.iter().flatten().all(|&scanned| scanned)
    }

    fn has(&self, direction: Direction) -> bool {
        let (theta_deg, phi_deg) = angles_deg(direction);
        let row = self.turns[0].place(theta_deg.clamp(1e-6, 180.0 - 1e-6)).0;
        self.scanned[0].get(row) == Some(&true) && self.scanned[1][self.turns[1].place(phi_deg).0]
    }

    /// Whether all within `margin_deg` of the direction was scanned.
    pub fn surrounds(&self, direction: Direction, margin_deg: f64) -> bool {
        let (theta_deg, phi_deg) = angles_deg(direction);
        let [radius, theta, phi] = spherical_axes(theta_deg, phi_deg);
        let near = |spoke: u32, share: f64| {
            in_world(&[theta, phi, radius], towards(share * margin_deg, 45.0 * f64::from(spoke)))
        };
        self.has(direction)
            && (0..8).all(|spoke| [0.25, 0.5, 0.75, 1.0].iter().all(|&share| self.has(near(spoke, share))))
    }

    /// From where to where θ and φ run.
    pub fn sector_deg(&self) -> [[f64; 2]; 2] {
        [0, 1].map(|axis| {
            let (scanned, turn) = (&self.scanned[axis], self.turns[axis]);
            let begins = |&place: &usize| scanned[place] && !scanned[(place + scanned.len() - 1) % scanned.len()];
            let first_deg = turn.first_deg + (0..scanned.len()).find(begins).unwrap_or(0) as f64 * turn.step_deg();
            [first_deg, first_deg + (scanned.iter().filter(|&&own| own).count() - 1) as f64 * turn.step_deg()]
        })
    }

    fn check_edge(&self, cells: &Array2<([Complex64; 2], u32)>, remarks: &mut Remarks) {
        let [rows, columns] = &self.scanned;
        let is_edge = |(row, column): (usize, usize)| {
            !(rows[row.saturating_sub(1)]
                && rows[(row + 1).min(rows.len() - 1)]
                && columns[(column + 1) % columns.len()]
                && columns[(column + columns.len() - 1) % columns.len()])
        };
        let [edge, peak] = [true, false].map(|only_edge| {
            cells
                .indexed_iter()
                .filter(|(cell, _)| !only_edge || is_edge(*cell))
                .map(|(_, own)| energy(&own.0))
                .fold(0.0, f64::max)
        });
        let edge_db = power_to_db(edge / peak);
        remarks.figures.edge_level_db = Some((!self.is_whole()).then_some(edge_db));
        remarks.budget.cut_off_at(if self.is_whole() { crate::math::FLOOR_DB } else { edge_db });
        remarks.warn_if(
            edge_db > QUIET_EDGE_DB,
            format!("the scanned part ends only {:.0} dB under the peak, so the pattern ripples and the directivity is too high", -edge_db),
        );
    }
}

/// The grid's θ, as part of a whole turn that passes through the poles or straddles them.
fn theta_turn(samples: &[Sample]) -> Result<Turn> {
    let turn = Turn::find(&samples.iter().map(|sample| sample.0.0).collect::<Vec<_>>(), "theta_deg")?;
    let offset = turn.place(0.0).1;
    if turn.count % 2 == 1 || turn.count < 8 || (0.1..0.4).contains(&offset) {
        refuse!(
            "the steps of theta must divide 180° into 4 or more, and pass through the poles or half a step beside them"
        );
    }
    Ok(Turn { first_deg: if offset < 0.25 { 0.0 } else { turn.step_deg() / 2.0 }, ..turn })
}

/// A pole is one point, so one reading of it gives all the others by turning.
fn complete_pole(cells: &mut Array2<([Complex64; 2], u32)>, row: usize, step_deg: f64) {
    let Some((known, ([theta, phi], _))) = cells.row(row).iter().copied().enumerate().find(|own| own.1.1 > 0) else {
        return;
    };
    for (column, cell) in cells.row_mut(row).iter_mut().enumerate().filter(|own| own.1.1 == 0) {
        let (sine, cosine) = ((column as f64 - known as f64) * step_deg).to_radians().sin_cos();
        *cell = ([theta * cosine + phi * sine, phi * cosine - theta * sine], 1);
    }
}

/// Points that the scan has twice, as on a repeated seam, are averaged.
pub fn arrange(samples: &[Sample], remarks: &mut Remarks) -> Result<(Samples, Cover)> {
    let turns =
        [theta_turn(samples)?, Turn::find(&samples.iter().map(|sample| sample.0.1).collect::<Vec<_>>(), "phi_deg")?];
    let has_poles = turns[0].first_deg == 0.0;
    let shape = [turns[0].count / 2 + usize::from(has_poles), turns[1].count];
    if shape[0] * shape[1] > MOST_POINTS || shape[0] > 1801 {
        refuse!(
            "steps this fine make a sphere of {} by {} points; at most 1801 rows and {MOST_POINTS} points are taken",
            shape[0],
            shape[1]
        );
    }
    let (mut cells, mut repeated, mut furthest) = (Array2::from_elem(shape, ([ZERO; 2], 0u32)), [0.0; 2], 0f64);
    for ((theta_deg, phi_deg), field) in samples.iter().copied().map(upright) {
        let [(row, row_miss), (column, column_miss)] = [turns[0].place(theta_deg), turns[1].place(phi_deg)];
        if row_miss.max(column_miss) > MOST_MISS_STEPS || row >= shape[0] {
            refuse!("the point at theta = {theta_deg:.3}°, phi = {phi_deg:.3}° lies between the steps of the others");
        }
        furthest = furthest.max(row_miss).max(column_miss);
        let (mean, count) = &mut cells[[row, column]];
        let change = [0, 1].map(|part| field[part] - mean[part]);
        if *count > 0 {
            repeated = [repeated[0] + energy(&change), repeated[1] + energy(&field)];
        }
        *count += 1;
        *mean = [0, 1].map(|part| mean[part] + change[part] / f64::from(*count));
    }
    remarks.warn_if(
        furthest > NOTABLE_MISS_STEPS,
        format!("points lie up to {furthest:.2} of a step off the grid, which is not corrected"),
    );
    let repeat_db = (repeated[1] > 0.0).then(|| power_to_db(repeated[0] / repeated[1]));
    remarks.figures.repeat_difference_db = Some(repeat_db);
    if let Some(level_db) = repeat_db.filter(|&level_db| level_db > NOTABLE_REPEAT_DB) {
        remarks.warnings.push(format!("points that the scan has twice differ by {level_db:.0} dB, and were averaged; look for drift or a wrong sign"));
    }
    let inner = usize::from(has_poles)..shape[0] - usize::from(has_poles);
    let columns: Vec<bool> = (0..shape[1]).map(|column| inner.clone().any(|row| cells[[row, column]].1 > 0)).collect();
    if has_poles {
        complete_pole(&mut cells, 0, turns[1].step_deg());
        complete_pole(&mut cells, shape[0] - 1, -turns[1].step_deg());
    }
    let cover = Cover {
        turns,
        scanned: [cells.rows().into_iter().map(|row| row.iter().any(|own| own.1 > 0)).collect(), columns],
    };
    let is_hole = |&((row, column), own): &((usize, usize), &(_, u32))| {
        own.1 == 0 && cover.scanned[0][row] && cover.scanned[1][column]
    };
    if let Some(((row, column), _)) = cells.indexed_iter().find(is_hole) {
        let [theta_deg, phi_deg] =
            [(0, row), (1, column)].map(|(axis, place)| turns[axis].first_deg + place as f64 * turns[axis].step_deg());
        refuse!("the scan lacks points within its sector, the first at theta = {theta_deg:.3}°, phi = {phi_deg:.3}°");
    }
    let runs = |scanned: &[bool]| scanned.chunk_by(|a, b| a == b).filter(|run| run[0]).count();
    let [rows, columns] = &cover.scanned;
    if runs(rows) != 1 || !(1..=1 + usize::from(columns[0] && columns[shape[1] - 1])).contains(&runs(columns)) {
        refuse!("the scan skips a whole line of theta or phi within its sector");
    }
    if cells.iter().all(|own| energy(&own.0) == 0.0) {
        refuse!("the scan's field is zero everywhere");
    }
    cover.check_edge(&cells, remarks);
    let components = [0, 1].map(|part| cells.map(|own| own.0[part]));
    Ok((Samples { components, has_poles, first_phi_rad: turns[1].first_deg.to_radians() }, cover))
}
