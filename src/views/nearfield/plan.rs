//! The plan of a scan.

use crate::error::duration;
use crate::error::gigahertz;
use crate::formats::columns::Columns;
use crate::radiation::nearfield::plan::Wanted;
use crate::tasks::nearfield::ScanPlanned;
use crate::views::description::Description;
use crate::views::words::rounded;
use crate::views::{Files, Outcome};

impl Outcome for ScanPlanned {
    fn describe(&self, text: &mut Description) {
        let (plan, Wanted { band_hz, sidelobe_db, within_db, angle_deg, .. }) = (&self.plan, &self.wanted);
        let ([columns, rows], [width_mm, height_mm], top) = (plan.points, plan.size_mm, gigahertz(band_hz[1]));
        text.title = format!(
            "A planar scan up to {top} that gives sidelobes of {sidelobe_db} dB to {within_db} dB, out to {angle_deg}°"
        );
        text.line("Scan", format!("{width_mm:.1} by {height_mm:.1} mm, {} mm before the aperture", plan.distance_mm));
        let time =
            self.point_time_s.map(|time_s| format!(", which take {}", duration(time_s * (columns * rows) as f64)));
        let steps = format!("in steps of {} mm{}", plan.step_mm, time.unwrap_or_default());
        text.line("Points", format!("{columns} by {rows} {steps}, for each polarisation"));
        text.line("Valid angle", format!("{:.1}°, which leaves room for the ripple at its edge", plan.valid_angle_deg));
        let [in_z, sideways] = [plan.distance_error_mm, plan.sideways_error_mm].map(rounded);
        text.line("Probe", format!("within {in_z} mm in z and {sideways} mm sideways of where the scan says"));
        let [level, phase] = [plan.equipment_error.amplitude_db, plan.equipment_error.phase_deg].map(rounded);
        text.line("Readings", format!("within {level} dB and {phase}°, with the cables"));
        let factor = plan.random_errors_factor;
        text.line(
            "",
            format!("these hold for a ripple across the scan; random errors may be {factor:.1} times as large, rms"),
        );
        text.line("Noise", format!("under {:.0} dB of the readings before the aperture", plan.noise_db));
        text.line(
            "Echoes",
            format!("well under {:.0} dB, which is all that the errors together may come to", plan.stray_db),
        );
    }

    fn files(&self) -> Files<'_> {
        let along =
            |axis: usize| (0..self.plan.points.iter().product()).map(move |point| self.plan.place_mm(point)[axis]);
        let points =
            Columns::new().with_fixed("x_mm", along(0)).with_fixed("y_mm", along(1)).with_fixed("z_mm", along(2));
        vec![("points.csv", points.into())]
    }
}
