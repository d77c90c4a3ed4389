//! The cuts of the acceptance record: width and sidelobes, each with its uncertainty.

use crate::math::amplitude_to_db;
use crate::radiation::cut::{CutFigures, SIDELOBES_A_SIDE};
use crate::radiation::nearfield::budget::{CutSigmas, Equipment, Stray};
use crate::report::Section;
use crate::tasks::nearfield::gain::AntennaGain;
use crate::tasks::nearfield::uncertainty::Accuracy;
use crate::views::description::Description;
use crate::views::words::{plus_minus, rounded, width_or_none};

/// One cut in the acceptance record.
pub struct Cut<'a> {
    pub name: &'a str,
    pub figures: &'a CutFigures,
    pub sigmas: &'a CutSigmas,
}

impl Cut<'_> {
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
pub fn cuts_table(cuts: &[Cut], beam: String, accuracy: &Accuracy) -> Section {
    let row = |label: String, cell: &dyn Fn(&Cut) -> String| {
        [label].into_iter().chain(cuts.iter().map(cell)).collect::<Vec<_>>()
    };
    let direction = row("Beam's direction".into(), &|cut| {
        cut.sigmas.beam_deg.map_or("none".into(), |sigma_deg| format!("{}°", plus_minus(sigma_deg)))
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
        accuracy_text(accuracy)
    );
    Section::table("Acceptance record", note, &header, rows)
}

/// The lines for a lone cut, whose beam lies `at` some angle.
pub fn describe_cut(at: &str, figures: &CutFigures, text: &mut Description) {
    text.line("Beam", format!("at {at}; half-power width {}", width_or_none(figures.beamwidth_deg)));
    text.line(
        "Sidelobes",
        figures.highest_sidelobe_db.map_or("none".into(), |level_db| format!("up to {level_db:.1} dB")),
    );
}

fn accuracy_text(accuracy: &Accuracy) -> String {
    let Some(Equipment { amplitude_db, phase_deg }) = accuracy.equipment_error else {
        return "no class: the uncertainties hold only what the scan shows, until --equipment-error states the rest"
            .into();
    };
    let class = accuracy.accuracy_class.map_or("outside classes I and II".into(), |class| format!("class {class}"));
    format!("{class}: a reading is off by up to {amplitude_db:.2} dB and {phase_deg:.1}°")
}

pub fn describe_accuracy(accuracy: &Accuracy, stray: Stray, text: &mut Description) {
    let stray_db = amplitude_to_db(stray.size).max(-120.0);
    text.line("Accuracy", accuracy_text(accuracy));
    text.line("Stray field", format!("all errors together act as {stray_db:.0} dB near the beam"));
}

pub fn describe_gain(gain: AntennaGain, text: &mut Description) {
    let eirp = gain.eirp_dbm.map_or(String::new(), |eirp_dbm| format!("; EIRP {eirp_dbm:.2} dBm"));
    gain.gain_dbi.into_iter().for_each(|gain_dbi| text.line("Gain", format!("{gain_dbi:.2} dBi{eirp}")));
}
