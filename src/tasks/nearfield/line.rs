//! A planar scan on a single line: one cut, and a linear array's channels.

use super::difference::DifferenceRecord;
use super::job::Job;
use super::record::{Beam, CutBeam, OfCut, Record};
use crate::error::{Result, misuse};
use crate::formats::far_field;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{BORESIGHT, angles_deg};
use crate::radiation::nearfield::budget::CutSigmas;
use crate::radiation::nearfield::channels::{self, AtPoints};
use crate::radiation::nearfield::position::Points;
use crate::radiation::nearfield::{Transformed, line};
use crate::radiation::traces::{PlaneTraces, Role, Trace};
use crate::radiation::{Pattern, difference};
use crate::tasks::directions::{both_sides, round_step_deg};

/// The points lie along x or y, as `axis` says.
pub fn add(job: &mut Job, points: &Points, axis: usize) -> Result<()> {
    let (frequency_hz, options) = (points.frequency_hz, job.options);
    if !options.ticra.is_empty() {
        misuse!("one line gives one cut, so --ticra needs a whole plane");
    }
    let probe = job.probe(frequency_hz)?;
    let Transformed { field, mut remarks } = line::far_field(points, axis, &probe, job.size_mm())?;
    job.add_gains(|array| {
        if array.count_along(1 - axis) > 1 {
            let name = PrincipalCut::NAMES[axis];
            misuse!("one line along {name} cannot tell apart channels that lie across it; scan a plane, or leave out --array");
        }
        channels::fit(array, frequency_hz, &AtPoints::new(array, points, &probe)?, &mut remarks)
    })?;

    let cut = &PrincipalCut::both(&field, BORESIGHT)[axis];
    let (all, difference) = difference::figures(&field, options.beam)?;
    let (direction, peak_power, figures) = (all.beam, all.peak_power, if axis == 0 { all.x_cut } else { all.y_cut });
    let accuracy = options.equipment.add_to(&mut remarks.budget, frequency_hz);
    let stray_at = |direction| remarks.budget.stray_at(direction, peak_power, None);
    let beside_beam = |angle_deg: f64| stray_at(cut.circle.at(direction[axis].asin().to_degrees() + angle_deg));
    let gain = options.gain.gain(peak_power, frequency_hz)?;
    let difference = DifferenceRecord::new(difference, options, frequency_hz, gain, stray_at)?;
    let step_deg = round_step_deg(cut.step_deg);
    let usual =
        || both_sides(90.0, step_deg).map(|theta_deg| (theta_deg, 90.0 * axis as f64)).collect::<Vec<_>>().into();
    let directions = options.directions.chosen(&job.context.reader, 90.0, step_deg)?.unwrap_or_else(usual);
    job.add_table("far_field.csv", far_field::columns(&field, &directions, peak_power));

    let (beam_theta_deg, beam_phi_deg) = angles_deg(direction);
    let beam = Beam::Cut(Box::new(CutBeam {
        beam_theta_deg,
        beam_phi_deg,
        uncertainty: OfCut::new(axis, CutSigmas::new(&figures, beside_beam)),
        figures: OfCut::new(axis, figures),
        direction,
        stray: beside_beam(0.0),
    }));
    let trace = Trace { name: "", role: Role::Main, power: &|direction| field.power(direction) / peak_power };
    let record = Record { frequency_hz, beam, gain, difference, accuracy, scan: remarks.figures.clone(), peak_power };
    job.add_record(record, PlaneTraces::both(&field, direction, &[trace]), remarks);
    Ok(())
}
