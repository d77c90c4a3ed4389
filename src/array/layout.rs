//! Where the channels are.

use serde::{Deserialize, Serialize};

use crate::math::Complex64;
use crate::math::stats::{at_most, median};
use crate::math::waves::Waves;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LatticeKind {
    #[default]
    Rectangular,
    /// Odd rows move by +dx/2.
    Triangular,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    pub kind: LatticeKind,
    pub rows: usize,
    pub columns: usize,
    pub dx_mm: f64,
    pub dy_mm: f64,
}

/// One channel's place and design.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Element {
    pub position_mm: [f64; 3],
    pub design_db: f64,
    pub row: usize,
    pub module: Option<usize>,
    /// Where the controller keeps this channel's codes.
    pub address: usize,
    /// The phase that it has by design, as the feed of a rotated element has. Gains in memory are relative to it, and
    /// those in tables include it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design_deg: Option<f64>,
    /// The unit vector along which it faces, if not +z.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub normal: Option<[f64; 3]>,
}

/// A row is fed in two halves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Half {
    /// x < 0
    Left,
    Right,
}

impl Half {
    pub fn name(self) -> &'static str {
        if self == Self::Left { "left" } else { "right" }
    }
}

impl Element {
    pub fn at(position_mm: [f64; 3], row: usize, address: usize) -> Self {
        Self { position_mm, design_db: 0.0, row, module: None, address, design_deg: None, normal: None }
    }

    pub fn design_turn(&self) -> Complex64 {
        Complex64::cis(self.design_deg.unwrap_or(0.0).to_radians())
    }

    /// A direction as the element sees it. Its axes are the array's, turned by the shortest way until z lies along its
    /// normal; if it faces backwards, about y.
    pub fn in_own_frame(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let Some([a, b, c]) = self.normal else { return [x, y, z] };
        if c < -1.0 + 1e-9 {
            return [-x, y, -z];
        }
        let lean = (a * x + b * y) / (1.0 + c) + z;
        [x - a * lean, y - b * lean, a * x + b * y + c * z]
    }

    pub fn half(&self) -> Half {
        if self.position_mm[0] < 0.0 { Half::Left } else { Half::Right }
    }

    pub fn distance_mm(&self, other: &Self) -> f64 {
        self.position_mm.iter().zip(other.position_mm).map(|(own, other)| (own - other).powi(2)).sum::<f64>().sqrt()
    }
}

impl super::ArrayModel {
    /// The size of the box around the elements, along x, y and z.
    pub fn extent_mm(&self) -> [f64; 3] {
        let places = |axis: usize| self.elements.iter().map(move |element| element.position_mm[axis]);
        [0, 1, 2].map(|axis| places(axis).fold(f64::MIN, f64::max) - places(axis).fold(f64::MAX, f64::min))
    }

    pub fn is_flat(&self) -> bool {
        self.elements.iter().all(|element| element.position_mm[2] == 0.0)
    }

    /// Whether any element faces elsewhere than along +z.
    pub fn has_normals(&self) -> bool {
        self.elements.iter().any(|element| element.normal.is_some())
    }

    /// With every element in the plane z = 0, and facing +z.
    pub fn flattened(mut self) -> Self {
        self.elements.iter_mut().for_each(|element| (element.position_mm[2], element.normal) = (0.0, None));
        self
    }

    /// How many elements stand in a line along x (0) or y (1).
    pub fn count_along(&self, axis: usize) -> usize {
        match &self.lattice {
            Some(lattice) => [lattice.columns, lattice.rows][axis],
            None => ((self.extent_mm()[axis] / self.pitch_mm().max(1e-6)).round() as usize + 1).min(self.len()),
        }
    }

    /// Sums over the elements' x and y, for wave vectors (y, x) up to a size; `None` if they span too many wavelengths.
    pub fn waves(&self, largest_per_mm: [f64; 2]) -> Option<Waves> {
        let places: Vec<[f64; 2]> =
            self.elements.iter().map(|element| [element.position_mm[1], element.position_mm[0]]).collect();
        match &self.lattice {
            Some(lattice) => Some(Waves::on_lattice(
                &places,
                [lattice.dy_mm, lattice.dx_mm / if lattice.is_staggered() { 2.0 } else { 1.0 }],
            )),
            None => Waves::scattered(&places, largest_per_mm),
        }
    }

    /// The typical distance from an element to its nearest neighbour.
    pub fn pitch_mm(&self) -> f64 {
        let nearest = |(channel, element): (usize, &Element)| {
            let others = self.elements.iter().enumerate().filter(|(other, _)| *other != channel);
            others.map(|(_, other)| element.distance_mm(other)).fold(f64::MAX, f64::min)
        };
        median(at_most(31, self.elements.iter().enumerate()).map(nearest)).unwrap_or(0.0)
    }

    /// Pairs of channels, the lower number first, that lie at most this far apart in x and y.
    pub fn pairs_within(&self, reach_mm: f64) -> Vec<[usize; 2]> {
        self.pairs_in_ellipse([reach_mm; 2])
    }

    /// Pairs of adjacent channels, the lower number first: along the rows and from row to row, but not across corners.
    pub fn neighbours(&self) -> Vec<[usize; 2]> {
        let (reach_x_mm, reach_y_mm) = match &self.lattice {
            Some(lattice) => (1.01 * lattice.dx_mm, lattice.dy_mm * if lattice.is_staggered() { 1.2 } else { 1.01 }),
            None => (1.25 * self.pitch_mm(), 1.25 * self.pitch_mm()),
        };
        self.pairs_in_ellipse([reach_x_mm, reach_y_mm])
    }

    fn pairs_in_ellipse(&self, [reach_x_mm, reach_y_mm]: [f64; 2]) -> Vec<[usize; 2]> {
        let place = |channel: usize| {
            (self.elements[channel].position_mm[0] / reach_x_mm, self.elements[channel].position_mm[1] / reach_y_mm)
        };
        let cell = |(x, y): (f64, f64)| (x.floor() as i64, y.floor() as i64);
        let mut order: Vec<((i64, i64), usize)> =
            (0..self.len()).map(|channel| (cell(place(channel)), channel)).collect();
        order.sort_unstable();
        let mut pairs = Vec::new();
        for &((column, row), channel) in &order {
            let (x, y) = place(channel);
            for column in column.saturating_sub(1)..=column.saturating_add(1) {
                let first = order.partition_point(|other| other.0 < (column, row.saturating_sub(1)));
                let near = order[first..]
                    .iter()
                    .take_while(|other| other.0 <= (column, row.saturating_add(1)))
                    .map(|other| other.1);
                let within = near.filter(|&other| {
                    other > channel && (place(other).0 - x).powi(2) + (place(other).1 - y).powi(2) <= 1.0
                });
                pairs.extend(within.map(|other| [channel, other]));
            }
        }
        pairs.sort_unstable();
        pairs
    }
}

impl Lattice {
    /// Whether any row is moved by half a step.
    pub fn is_staggered(&self) -> bool {
        self.kind == LatticeKind::Triangular && self.rows > 1
    }

    /// The elements row by row, with their bounding box centred on the origin.
    pub fn elements(&self) -> Vec<Element> {
        let stagger = if self.is_staggered() { 0.5 } else { 0.0 };
        let (middle_column, middle_row) = (((self.columns - 1) as f64 + stagger) / 2.0, (self.rows - 1) as f64 / 2.0);
        let element = |channel: usize| {
            let (row, column) = (channel / self.columns, channel % self.columns);
            let x_mm = (column as f64 + stagger * (row % 2) as f64 - middle_column) * self.dx_mm;
            let y_mm = (row as f64 - middle_row) * self.dy_mm;
            Element::at([x_mm, y_mm, 0.0], row, channel)
        };
        (0..self.rows * self.columns).map(element).collect()
    }

    /// The module of a channel when modules of this size tile the lattice, counted row by row.
    pub fn module_of(&self, channel: usize, module_rows: usize, module_columns: usize) -> usize {
        channel / self.columns / module_rows * (self.columns / module_columns) + channel % self.columns / module_columns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangular_lattice_is_centred_and_its_odd_rows_move_right() {
        let lattice = Lattice { kind: LatticeKind::Triangular, rows: 2, columns: 2, dx_mm: 8.0, dy_mm: 6.0 };
        let places: Vec<_> = lattice.elements().iter().map(|element| element.position_mm).collect();
        assert_eq!(places, [[-6.0, -3.0, 0.0], [2.0, -3.0, 0.0], [-2.0, 3.0, 0.0], [6.0, 3.0, 0.0]]);
    }

    #[test]
    fn modules_count_row_by_row() {
        let lattice = Lattice { kind: LatticeKind::Rectangular, rows: 4, columns: 6, dx_mm: 1.0, dy_mm: 1.0 };
        assert_eq!([0, 3, 8, 12, 23].map(|channel| lattice.module_of(channel, 2, 3)), [0, 1, 0, 2, 3]);
    }
}
