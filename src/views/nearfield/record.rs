//! The acceptance record of one frequency.

use super::cuts::{Cut, cuts_table, describe_accuracy, describe_cut, describe_gain};
use crate::radiation::cut::PrincipalCut;
use crate::radiation::polarisation::{PhaseCentre, Polarisation};
use crate::report::{Figure, Section};
use crate::tasks::nearfield::difference::DifferenceRecord;
use crate::tasks::nearfield::gain::AntennaGain;
use crate::tasks::nearfield::record::{Beam, CutBeam, Record, WholeBeam};
use crate::views::beams::describe_figures;
use crate::views::description::Description;
use crate::views::words::{plus_minus, rounded};

const VALID: &str = "Drawn as far as the scan is valid.";

fn sigmas_table(beam: &WholeBeam, gain: AntennaGain) -> Section {
    let (figures, sigmas, polarisation) = (&beam.figures, &beam.uncertainty, &beam.polarisation);
    let measured = |value: f64| Some(value).filter(|_| beam.is_polarisation_measured);
    let centre_mm = |axis: usize| beam.phase_centre.as_ref().map(|centre| centre.position_mm[axis]);
    let rows = [
        ("Directivity, dBi", Some(figures.directivity_dbi), Some(sigmas.directivity_db)),
        ("Gain, dBi", gain.gain_dbi, Some(sigmas.gain_db)),
        ("EIRP, dBm", gain.eirp_dbm, Some(sigmas.gain_db)),
        ("Highest sidelobe, dB", figures.highest_sidelobe.map(|lobe| lobe.level_db), sigmas.highest_sidelobe_db),
        ("Mean sidelobe, dB", figures.mean_sidelobe_db, sigmas.mean_sidelobe_db),
        ("Cross-polar level at the peak, dB", measured(polarisation.cross_polar_db), Some(sigmas.cross_polar_db)),
        ("Axial ratio, dB", measured(polarisation.axial_ratio_db), Some(sigmas.axial_ratio_db)),
        ("Tilt, °", measured(polarisation.tilt_deg), Some(sigmas.tilt_deg)),
        ("Phase centre's x, mm", centre_mm(0), sigmas.phase_centre_mm.map(|own| own[0])),
        ("Phase centre's y, mm", centre_mm(1), sigmas.phase_centre_mm.map(|own| own[0])),
        ("Phase centre's z, mm", centre_mm(2), sigmas.phase_centre_mm.map(|own| own[1])),
    ];
    let rows = rows
        .into_iter()
        .filter_map(|(name, value, sigma)| Some(vec![name.into(), format!("{:.2}", value?), plus_minus(sigma?)]));
    let note = "The probe's own gain and pattern, its alignment and echoes are in none of these uncertainties.";
    Section::table("Further figures", note, &["", "Value", "One sigma"], rows)
}

fn describe_difference(record: &DifferenceRecord, text: &mut Description) {
    let (own, sigmas) = (&record.figures, &record.uncertainty);
    let depth = format!("{:.1} {} dB", own.null_depth_db, plus_minus(sigmas.null_depth_db));
    let place = format!(
        "azimuth {:.2}°, elevation {:.2}° ({}°)",
        own.null_azimuth_deg,
        own.null_elevation_deg,
        plus_minus(sigmas.null_deg)
    );
    let lobes = format!("{}° apart and {:.2} dB unequal", rounded(own.lobes_apart_deg), own.imbalance_db.abs());
    text.line("Difference", format!("along {}: a null of {depth} at {place}; lobes {lobes}", own.plane));
    let against_sum = record.against_sum.as_ref().map_or(String::new(), |sum| {
        format!(
            "; against the sum beam {} per degree, with the null at {:.1} dB",
            rounded(sum.slope_per_deg),
            sum.null_depth_db
        )
    });
    let slope = format!("{} {}", rounded(own.slope_per_deg), plus_minus(sigmas.slope_per_deg));
    text.line(
        "Slope",
        format!("{slope} of a lobe per degree, linear to {:.1} %{against_sum}", own.nonlinearity_percent),
    );
}

fn describe_whole(record: &Record, beam: &WholeBeam, plots: Vec<Figure>, text: &mut Description) {
    let (figures, sigmas, is_sum) = (&beam.figures, &beam.uncertainty, record.difference.is_none());
    describe_figures(figures, if is_sum { "Beam" } else { "Higher lobe" }, text);
    describe_gain(record.gain, text);
    let Polarisation { reference, axial_ratio_db, tilt_deg, cross_polar_db, cross_polar_in_beam_db } =
        beam.polarisation;
    let ellipse = format!(
        "axial ratio {axial_ratio_db:.1} dB, tilt {tilt_deg:.1}°; cross-polar {cross_polar_db:.1} dB at the peak, up to \
         {cross_polar_in_beam_db:.1} dB in the beam"
    );
    let purity = if beam.is_polarisation_measured { &ellipse } else { "its purity was not measured" };
    text.line("Polarisation", format!("{}; {purity}", reference.name()));
    if let Some(PhaseCentre { position_mm: [x, y, z], residual_deg }) = beam.phase_centre {
        let line =
            format!("({x:.1}, {y:.1}, {z:.1}) mm, about which the beam's phase varies by {residual_deg:.1}° rms");
        text.line("Phase centre", line);
    }
    describe_accuracy(&record.accuracy, sigmas.stray, text);
    let pointing = format!(
        "The {} points to θ = {:.2}°, φ = {:.1}°, which is azimuth {:.2}°, elevation {:.2}°.",
        if is_sum { "beam" } else { "higher lobe" },
        figures.beam_theta_deg,
        figures.beam_phi_deg,
        figures.beam_azimuth_deg,
        figures.beam_elevation_deg
    );
    let cuts = [
        Cut { name: "Plane of the beam and x", figures: &figures.x_cut, sigmas: &sigmas.x_cut },
        Cut { name: "Plane of the beam and y", figures: &figures.y_cut, sigmas: &sigmas.y_cut },
    ];
    text.section(Section::new("Principal planes", VALID, plots));
    text.section(cuts_table(&cuts, pointing, &record.accuracy));
    text.section(sigmas_table(beam, record.gain));
}

fn describe_line(record: &Record, beam: &CutBeam, plots: Vec<Figure>, text: &mut Description) {
    let (axis, figures) = (beam.figures.axis(), beam.figures.value());
    let at = format!(
        "{:.2}° from boresight towards +{}",
        beam.direction[axis].asin().to_degrees(),
        PrincipalCut::NAMES[axis]
    );
    describe_cut(&at, figures, text);
    describe_gain(record.gain, text);
    describe_accuracy(&record.accuracy, beam.stray, text);
    let cut = Cut { name: "Plane of the line", figures, sigmas: beam.uncertainty.value() };
    text.section(Section::new("The cut", VALID, plots));
    text.section(cuts_table(&[cut], format!("The beam lies {at}."), &record.accuracy));
}

pub fn describe(record: &Record, plots: Vec<Figure>, text: &mut Description) {
    record.difference.iter().for_each(|difference| describe_difference(difference, text));
    match &record.beam {
        Beam::Whole(beam) => describe_whole(record, beam, plots, text),
        Beam::Cut(beam) => describe_line(record, beam, plots, text),
    }
}
