//! The cuts of the acceptance record: width and sidelobes, each with its uncertainty.

use super::uncertainty::Accuracy;
use crate::cli::beams::or_none;
use crate::cli::summary::{Summary, rounded};
use crate::radiation::cut::{CutFigures, SIDELOBES_A_SIDE};
use crate::radiation::nearfield::budget::CutSigmas;
use crate::report::Section;

/// To two digits.
pub fn plus_minus(sigma: f64) -> String {
    format!("± {sigma:.0$}", (1.0 - sigma.max(1e-3).log10().floor()).clamp(0.0, 4.0) as usize)
}

/// One cut in the acceptance record.
pub struct Column<'a> {
    pub name: &'a str,
    pub figures: &'a CutFigures,
    pub sigmas: &'a CutSigmas,
}

impl Column<'_> {
    /// `rank` counts outwards from the beam, with the sign of the side.
    fn lobe(&self, rank: i32) -> String {
        let lobes = self.figures.sidelobes.iter().zip(&self.sigmas.sidelobes);
        let mut side: Vec<_> = lobes.filter(|(lobe, _)| (lobe.angle_deg < 0.0) == (rank < 0)).collect();
        side.sort_by(|a, b| a.0.angle_deg.abs().total_cmp(&b.0.angle_deg.abs()));
        side.get(rank.unsigned_abs() as usize - 1).map_or("–".into(), |(lobe, sigmas)| {
            let of_angle = sigmas.angle_deg.map_or(String::new(), |sigma_deg| format!(" {}", plus_minus(sigma_deg)));
            format!("{:.1} {} dB at {:+.2}{of_angle}°", lobe.level_db, plus_minus(sigmas.level_db), lobe.angle_deg)
        })
    }
}

/// The width, and six sidelobes a side, of each cut.
pub fn cuts_table(cuts: &[Column], beam: String, accuracy: &Accuracy) -> Section {
    let row = |label: String, cell: &dyn Fn(&Column) -> String| {
        [label].into_iter().chain(cuts.iter().map(cell)).collect::<Vec<_>>()
    };
    let direction = row("Beam's direction".into(), &|cut| {
        or_none(cut.sigmas.beam_deg, |sigma_deg| format!("{}°", plus_minus(sigma_deg)))
    });
    let width = row("Half-power width".into(), &|cut| {
        let both = cut.figures.beamwidth_deg.zip(cut.sigmas.beamwidth_deg);
        both.map_or("none".into(), |(width_deg, sigma_deg)| {
            format!("{} {}°", rounded(width_deg), plus_minus(sigma_deg))
        })
    });
    let ranks = (-(SIDELOBES_A_SIDE as i32)..=SIDELOBES_A_SIDE as i32).filter(|&rank| rank != 0);
    let rows = [direction, width]
        .into_iter()
        .chain(ranks.map(|rank| row(format!("Sidelobe {rank:+}"), &|cut| cut.lobe(rank))));
    let header: Vec<&str> = [""].into_iter().chain(cuts.iter().map(|cut| cut.name)).collect();
    let note = format!(
        "{beam} Angles count from the beam. A dash is a lobe that does not exist within the valid angle. Uncertainties are \
         one sigma. Accuracy: {}.",
        accuracy.text()
    );
    Section::table("Acceptance record", note, &header, rows)
}

/// The lines for a lone cut, whose beam lies `at` some angle.
pub fn describe_cut(at: &str, figures: &CutFigures, summary: &mut Summary) {
    let width = or_none(figures.beamwidth_deg, |width_deg| format!("{}°", rounded(width_deg)));
    summary.line("Beam", format!("at {at}; half-power width {width}"));
    summary.line("Sidelobes", or_none(figures.highest_sidelobe_db, |level_db| format!("up to {level_db:.1} dB")));
}
