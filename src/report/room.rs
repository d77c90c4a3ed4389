//! The echoes of the room: where they come from, and when.

use super::aperture::{Cells, RISING};
use super::chart::{Axis, BLUE, INK, Mark, Series, chart};
use super::{Figure, Section};
use crate::math::power_to_db;
use crate::radiation::direction::from_uv;
use crate::room::echoes::Echoes;
use crate::room::gate::Gated;

const MOST_CELLS_A_SIDE: usize = 81;
const SHOWN_DB: f64 = 20.0;

fn direction_map(echoes: &Echoes) -> Figure {
    let (side, stride) = (echoes.side, echoes.side.div_ceil(MOST_CELLS_A_SIDE));
    let (mut places, mut levels_db) = (Vec::new(), Vec::new());
    for (row, column) in
        (0..side).step_by(stride).flat_map(|row| (0..side).step_by(stride).map(move |column| (row, column)))
    {
        let place = Echoes::place(side, row * side + column);
        let rows =
            (row..side.min(row + stride)).flat_map(|row| &echoes.map[row * side..][column..side.min(column + stride)]);
        if from_uv(place).is_some() {
            places.push(place);
            levels_db.push(power_to_db(rows.copied().fold(0.0, f64::max)));
        }
    }
    let top_db = levels_db.iter().copied().fold(-100.0, f64::max).ceil();
    let cells = Cells::new(&places, [2.0 * stride as f64 / (side - 1) as f64; 2], ["u", "v"]);
    let range = Axis::new("dB", top_db - SHOWN_DB, top_db);
    cells.values(
        "echoes",
        "Echoes by direction, against the direct path",
        levels_db.into_iter().map(Some),
        range,
        RISING,
    )
}

fn delay_chart(gated: &Gated, gate_ns: f64) -> Figure {
    let ends_ns = [gated.profile[0].0, gated.profile[gated.profile.len() - 1].0];
    let axes =
        [Axis::new("Delay after the direct path, ns", ends_ns[0], ends_ns[1]), Axis::new("Level, dB", -70.0, 3.0)];
    let gate = Series::new("gate", INK, Mark::Dashes, vec![(gate_ns, -70.0), (gate_ns, 3.0)]);
    chart(
        "delays",
        "Echoes by delay, in the first run",
        axes,
        &[Series::new("", BLUE, Mark::Line, gated.profile.clone()), gate],
    )
}

/// `gated` is the first run's, with its gate.
pub fn section(echoes: &Echoes, gated: Option<(&Gated, f64)>) -> Section {
    let note = "Directions are as the unturned array sees them. Above half-wave pitch, each echo also shows a grating lobe away.";
    let figures =
        [direction_map(echoes)].into_iter().chain(gated.map(|(gated, gate_ns)| delay_chart(gated, gate_ns))).collect();
    let rows = echoes.strongest.iter().map(|echo| {
        vec![format!("{:.0}°", echo.theta_deg), format!("{:.0}°", echo.phi_deg), format!("{:.1} dB", echo.level_db)]
    });
    match echoes.strongest.is_empty() {
        true => Section::new("Echoes", note, figures),
        false => Section { figures, ..Section::table("Echoes", note, &["θ", "φ", "Level"], rows) },
    }
}
