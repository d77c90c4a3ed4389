//! `phasecal nearfield planar` on a single line: one cut, and a linear array's channels.

use serde_json::json;

use super::cuts::{Column, cuts_table, describe_cut};
use super::difference::DifferenceRecord;
use super::job::Job;
use crate::cli::directions::round_step_deg;
use crate::diagnose::pattern_limits::Measured;
use crate::error::{Result, misuse};
use crate::formats::far_field;
use crate::radiation::Pattern;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::difference;
use crate::radiation::direction::{BORESIGHT, angles_deg};
use crate::radiation::nearfield::budget::CutSigmas;
use crate::radiation::nearfield::channels::{self, AtPoints};
use crate::radiation::nearfield::position::Points;
use crate::radiation::nearfield::{Transformed, line};
use crate::report::Section;
use crate::report::chart::BLUE;
use crate::report::figures::{Trace, principal_planes};

/// The points lie along x or y, as `axis` says.
pub fn add(job: &mut Job, points: &Points, axis: usize) -> Result<()> {
    let (frequency_hz, options, name) = (points.frequency_hz, job.options, PrincipalCut::NAMES[axis]);
    if !options.ticra.is_empty() {
        misuse!("one line gives one cut, so --ticra needs a whole plane");
    }
    let probe = job.probe(frequency_hz)?;
    let Transformed { field, mut remarks } = line::far_field(points, axis, &probe, job.size_mm())?;
    job.add_gains(|array| {
        if array.count_along(1 - axis) > 1 {
            misuse!("one line along {name} cannot tell apart channels that lie across it; scan a plane, or leave out --array");
        }
        channels::fit(array, frequency_hz, &AtPoints::new(array, points, &probe)?, &mut remarks)
    })?;

    let cut = &PrincipalCut::both(&field, BORESIGHT)[axis];
    let (all, difference) = difference::figures(&field, options.beam)?;
    let (beam, peak_power, figures) = (all.beam, all.peak_power, [&all.x_cut, &all.y_cut][axis]);
    let (beam_deg, accuracy) =
        (beam[axis].asin().to_degrees(), options.equipment.add_to(&mut remarks.budget, frequency_hz));
    let stray = |angle_deg: f64| remarks.budget.stray_at(cut.circle.at(beam_deg + angle_deg), peak_power, None);
    let (sigmas, at_peak, gain) =
        (CutSigmas::new(figures, stray), stray(0.0), options.gain.gain(peak_power, frequency_hz)?);
    let at_null = |null| remarks.budget.stray_at(null, peak_power, None);
    let difference = DifferenceRecord::new(difference, options, frequency_hz, gain, at_null)?;
    let step_deg = round_step_deg(cut.step_deg);
    let last = (90.0 / step_deg + 1e-9) as i64;
    let usual = || (-last..=last).map(|step| (step as f64 * step_deg, 90.0 * axis as f64)).collect::<Vec<_>>().into();
    let directions = options.directions.chosen(&job.reader, 90.0, step_deg)?.unwrap_or_else(usual);
    job.add_table("far_field.csv", far_field::columns(&field, &directions, peak_power).to_csv());

    let (cut_key, (beam_theta_deg, beam_phi_deg)) = (format!("{name}_cut"), angles_deg(beam));
    let mut record = json!(remarks.figures).as_object().cloned().unwrap_or_default();
    let own = json!({
        "frequency_hz": frequency_hz,
        "beam_theta_deg": beam_theta_deg,
        "beam_phi_deg": beam_phi_deg,
        &cut_key: figures,
        "difference": difference,
        "uncertainty": {&cut_key: sigmas},
    });
    record.extend([own, json!(gain), json!(accuracy)].iter().filter_map(|part| part.as_object().cloned()).flatten());
    job.take_remarks(frequency_hz, remarks);
    if frequency_hz == job.shown_hz {
        let (summary, at) = (&mut job.summary, format!("{beam_deg:.2}° from boresight towards +{name}"));
        difference.iter().for_each(|difference| difference.describe(summary));
        describe_cut(&at, figures, summary);
        gain.describe(None, summary);
        accuracy.describe(at_peak, summary);
        summary.merge(&record);
        let power = |direction| field.power(direction) / peak_power;
        let plots = principal_planes("far-field", &field, beam, &[Trace { name: "", colour: BLUE, power: &power }]);
        let column = Column { name: "Plane of the line", figures, sigmas: &sigmas };
        summary.report().sections.extend([
            Section::new("The cut", "Drawn as far as the scan is valid.", plots),
            cuts_table(&[column], format!("The beam lies {at}."), &accuracy),
        ]);
    }
    let measured = Measured {
        beam: difference.map_or(beam, |difference| difference.figures.null),
        beamwidths_deg: [0, 1].map(|own| figures.beamwidth_deg.filter(|_| own == axis)),
        sidelobe_db: figures.highest_sidelobe_db,
        directivity_dbi: None,
        gain_dbi: gain.gain_dbi,
        eirp_dbm: gain.eirp_dbm,
        axial_ratio_db: None,
        cross_polar_db: None,
    };
    job.add_record(measured, record);
    Ok(())
}
