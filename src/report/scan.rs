//! The sections that show a near-field scan itself.

use super::aperture::{Cells, RISING};
use super::chart::{Axis, BLUE, Mark, Series, chart};
use super::{Section, figures};
use crate::math::stats::least_by;
use crate::math::{Complex64, power_to_db};
use crate::radiation::nearfield::plane::Plane;

const MOST_CELLS_A_SIDE: usize = 90;

/// Of the stronger component, at every few points if there are many.
pub fn plane_section(plane: &Plane, name: &str, title: &str) -> Section {
    let strongest =
        least_by(plane.components.iter().flatten(), |own| -own.iter().map(Complex64::norm_sqr).sum::<f64>());
    let [rows, columns] = plane.steps;
    let stride = rows.count.max(columns.count).div_ceil(MOST_CELLS_A_SIDE);
    let shown = strongest
        .into_iter()
        .flat_map(|own| own.indexed_iter())
        .filter(|((row, column), _)| row % stride == 0 && column % stride == 0);
    let (places, values): (Vec<[f64; 2]>, Vec<Complex64>) =
        shown.map(|((row, column), value)| ([columns.at(column), rows.at(row)], value)).unzip();
    let cells = Cells::new(&places, [columns.step, rows.step].map(|step| step * stride as f64), ["x, mm", "y, mm"]);
    let peak = least_by(values.iter().copied(), |value| -value.norm_sqr()).unwrap_or_default();
    let levels_db = values.iter().map(|value| Some(power_to_db(value.norm_sqr() / peak.norm_sqr())));
    let maps = vec![
        cells.values(&format!("{name}-amplitude"), "Amplitude", levels_db, Axis::new("dB", -50.0, 0.0), RISING),
        figures::phase_map(
            &cells,
            &format!("{name}-phase"),
            "Phase",
            values.iter().map(|value| Some((value * peak.conj()).arg().to_degrees())),
        ),
    ];
    Section::new(title, format!("The stronger polarisation at z = {:.1} mm, relative to its peak.", plane.z_mm), maps)
}

/// `points` are each order with its share of the power in dB.
pub fn modes_section(points: Vec<(f64, f64)>) -> Section {
    let lowest_db = points.iter().map(|point| point.1).fold(0.0, f64::min).max(-140.0);
    let orders =
        Axis::new("Order", points.first().map_or(0.0, |first| first.0), points.last().map_or(1.0, |last| last.0));
    let axes = [Axis { grain: 1.0, ..orders }, Axis::new("Share of the power, dB", lowest_db - 3.0, 0.0)];
    let figure = chart("modes", "The scan's spectrum", axes, &[Series::new("", BLUE, Mark::Line, points)]);
    Section::new("Modes", "A spectrum that has not fallen to its floor at the right is undersampled.", vec![figure])
}
