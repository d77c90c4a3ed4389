//! The lines that describe a pattern.

use super::description::Description;
use super::words::{level_or_none, rounded, width_or_none};
use crate::radiation::cut::CutFigures;
use crate::radiation::figures::Figures;
use crate::radiation::monopulse::Monopulse;

pub fn cuts_text(x: &CutFigures, y: &CutFigures) -> String {
    let [width_x, width_y] = [x, y].map(|cut| width_or_none(cut.beamwidth_deg));
    let [lobe_x, lobe_y] = [x, y].map(|cut| level_or_none(cut.highest_sidelobe_db));
    format!("{width_x} by {width_y} wide, sidelobes {lobe_x} and {lobe_y} (x, y planes)")
}

fn direction(theta_deg: f64, phi_deg: f64) -> String {
    if theta_deg < 0.005 { "on boresight".into() } else { format!("at θ {theta_deg:.2}°, φ {phi_deg:.1}°") }
}

pub fn describe_figures(figures: &Figures, label: &'static str, text: &mut Description) {
    let beam = direction(figures.beam_theta_deg, figures.beam_phi_deg);
    text.line(label, format!("{beam}; {}", cuts_text(&figures.x_cut, &figures.y_cut)));
    text.line("Directivity", format!("{:.2} dBi", figures.directivity_dbi));
    if let Some((lobe, mean_db)) = figures.highest_sidelobe.zip(figures.mean_sidelobe_db) {
        let place = direction(lobe.theta_deg, lobe.phi_deg);
        text.line("Sidelobes", format!("highest {:.1} dB {place}; mean {mean_db:.1} dB", lobe.level_db));
    }
    for lobe in figures.grating_lobes.iter().take(4) {
        text.line("Grating lobe", format!("{:.1} dB {}", lobe.level_db, direction(lobe.theta_deg, lobe.phi_deg)));
    }
}

pub fn monopulse_text(figures: &Monopulse) -> String {
    let Monopulse { null_depth_db, null_angle_deg, slope_per_deg, nonlinearity_percent, .. } = *figures;
    format!(
        "null {null_depth_db:.1} dB, {:.3}° off the beam; slope {} per degree, linear to {nonlinearity_percent:.1} %",
        null_angle_deg.abs(),
        rounded(slope_per_deg)
    )
}
