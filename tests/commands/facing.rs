//! Elements that face different ways, sources in the array's plane, and design phases, against direct sums.

use std::f64::consts::TAU;

use phasecal::Complex64;

use crate::common::*;

const WAVENUMBER_PER_MM: f64 = TAU * 1e10 / 299_792_458e3;

/// Elements on a circle of 60 mm about the y axis, at these angles from +z.
fn write_circle(folder: &Folder, angles_deg: &[f64], more: &str) {
    let row = |(n, angle_deg): (usize, &f64)| {
        let (sine, cosine) = angle_deg.to_radians().sin_cos();
        format!("{n},{},0,{},{},{}", 60.0 * sine, 60.0 * cosine, 2.0 * sine, 2.0 * cosine)
    };
    let rows: Vec<String> = angles_deg.iter().enumerate().map(row).collect();
    folder.write("places.csv", with_header("channel,x_mm,y_mm,z_mm,normal_x,normal_z", &rows));
    let head = "frequencies_hz = [1e10]\n[layout]\nchannel_table = 'places.csv'\n[control]\nphase_bits = 6\n";
    folder.write("array.toml", format!("{head}{more}"));
}

/// Of a cosine element on that circle, far away in the x-z plane.
fn radiated(element_deg: f64, towards_deg: f64) -> Complex64 {
    let cosine = (element_deg - towards_deg).to_radians().cos();
    Complex64::from_polar(cosine.max(0.0), WAVENUMBER_PER_MM * 60.0 * cosine)
}

fn write_alone(folder: &Folder, fields: impl Iterator<Item = Complex64>) {
    let rows: Vec<String> = fields.enumerate().map(|(n, field)| format!("{n},{},{}", field.re, field.im)).collect();
    folder.write("alone.csv", with_header("channel,re,im", &rows));
}

#[test]
fn an_arc_has_the_pattern_and_the_gains_of_a_direct_sum() {
    let (folder, angles_deg) = (Folder::new(), [-66.0, -45.0, -30.0, -15.0, 0.0, 15.0, 30.0, 45.0, 60.0]);
    write_circle(&folder, &angles_deg, "[element]\ncosine_exponent = 2");
    let towards_deg = [35.0, 20.0, 0.0, -50.0, 80.0, 120.0];
    let rows: Vec<String> = towards_deg.iter().map(|theta_deg| format!("{theta_deg},0")).collect();
    folder.write("where.csv", with_header("theta_deg,phi_deg", &rows));
    folder.run("pattern array.toml --steer-deg 35,0 --directions where.csv --out p");
    let level_db = |theta_deg: f64| {
        let steering = |own_deg: f64| Complex64::cis(-WAVENUMBER_PER_MM * 60.0 * (own_deg - 35.0).to_radians().cos());
        20.0 * angles_deg.iter().map(|&own| radiated(own, theta_deg) * steering(own)).sum::<Complex64>().norm().log10()
    };
    let found: Vec<f64> = folder.table("p/pattern.csv").iter().map(|row| number(row, "amplitude_db")).collect();
    for (found_db, &theta_deg) in found.iter().zip(&towards_deg) {
        assert!((found_db - found[0] - level_db(theta_deg) + level_db(35.0)).abs() < 1e-3, "{theta_deg}");
    }

    let gains = some_gains(9, 360.0);
    write_alone(&folder, gains.iter().zip(angles_deg).map(|(gain, own_deg)| gain * radiated(own_deg, 0.0)));
    folder.run("solve array.toml alone.csv --out s");
    assert!(worst_error(&folder.gains("s"), &gains) < 1e-4);

    folder.write("places.csv", folder.read("places.csv").replace("normal_", "other_"));
    assert!(folder.run("pattern array.toml --out q").contains("every element is taken to face +z"));
}

#[test]
fn an_element_that_faces_aside_keeps_its_directivity() {
    let folder = Folder::new();
    // Two in one place are one cos²θ element, of 7.78 dBi.
    write_circle(&folder, &[50.0, 50.0], "[element]\ncosine_exponent = 2");
    folder.run("pattern array.toml --out p");
    assert!((folder.figure("p", "/directivity_dbi") - 7.782).abs() < 0.01);
    // The peak is found to a millionth of its power, which is 0.06° of this beam.
    assert!((folder.figure("p", "/beam_theta_deg") - 50.0).abs() < 0.06);
}

#[test]
fn the_far_side_of_a_ring_is_unmeasured_and_not_dead() {
    let (folder, angles_deg) = (Folder::new(), Vec::from_iter((0..12).map(|n| 30.0 * f64::from(n) + 15.0)));
    write_circle(&folder, &angles_deg, "[element]\ncosine_exponent = 2\n[probe]\nposition_mm = [3000, 0, 0]");
    folder.write("healthy.toml", "dead = []");
    let text = folder.run("calibrate array.toml --bench sim:healthy.toml --out a");
    assert_eq!(folder.summary("a")["unmeasured"], serde_json::json!([6, 7, 8, 9, 10, 11]));
    assert!(text.contains("face away from the probe") && folder.summary("a")["dead"] == serde_json::json!([]));
    assert!(folder.figure("a", "/true_error/0/rms_deg") < 2.0, "{text}");
    assert!(folder.figure("a", "/true_error/0/aligned_rms_deg") < 4.0, "{text}");
}

#[test]
fn a_source_may_lie_in_the_plane_of_a_ring_or_in_its_middle() {
    let (folder, gains) = (Folder::new(), some_gains(5, 360.0));
    let places_mm =
        Vec::from_iter((0..5).map(|n| Complex64::from_polar(40.0 + f64::from(n), TAU * f64::from(n) / 5.0)));
    let rows: Vec<String> = places_mm.iter().enumerate().map(|(n, own)| format!("{n},{},{}", own.re, own.im)).collect();
    folder.write("places.csv", with_header("channel,x_mm,y_mm", &rows));
    let head = "frequencies_hz = [1e10]\n[layout]\nchannel_table = 'places.csv'\n[control]\nphase_bits = 6\n[probe]\n";
    for (x_mm, exponent) in [(0.0, 0.0), (300.0, 0.0), (300.0, 40.0)] {
        let pattern = if exponent > 0.0 { format!("cosine_exponent = {exponent}") } else { String::new() };
        folder.write("array.toml", format!("{head}position_mm = [{x_mm}, 0, 0]\n{pattern}"));
        let path = |offset_mm: Complex64| {
            let size = offset_mm.arg().cos().abs().powf(exponent / 2.0) / offset_mm.norm();
            Complex64::from_polar(size, -WAVENUMBER_PER_MM * offset_mm.norm())
        };
        write_alone(&folder, gains.iter().zip(&places_mm).map(|(gain, place)| gain * path(x_mm - place)));
        folder.run("solve array.toml alone.csv --out s");
        assert!(worst_error(&folder.gains("s"), &gains) < 1e-4, "{x_mm}");
    }
    for (position, cause) in [("[5, 5, 0]", "inside the lattice"), ("[0, 0, -500]", "in front of the array")] {
        folder.array(2, 2, &format!("[probe]\nposition_mm = {position}"));
        folder.fails("pattern array.toml", 1, cause);
    }
}

#[test]
fn design_phases_are_measured_expected_and_kept() {
    let (folder, design_deg) = (Folder::new(), [0.0, 90.0, 0.0, 90.0, 270.0, 180.0, 270.0, 180.0]);
    let mut measured = design_deg.map(|own_deg| polar(0.0, own_deg));
    measured[5] *= polar(0.0, 45.0);
    write_alone(&folder, measured.into_iter());
    folder.run("solve arrays/rotated.toml alone.csv --out s");
    assert!(worst_error(&folder.gains("s"), &measured) < 1e-4);
    folder.run("export arrays/rotated.toml s/channels.csv --format csv --out e");
    for table in ["s/constants.csv", "e/export.csv"] {
        let rows = folder.table(table);
        let loaded = Vec::from_iter(rows.iter().zip(measured).map(|(row, own)| own * turn(number(row, "phase_code"))));
        assert!(worst_error(&loaded, &design_deg.map(|own_deg| polar(0.0, own_deg))) < 1e-4, "{table}");
    }
    for channels in ["alone.csv", "s/channels.csv"] {
        folder.run(&format!("diagnose arrays/rotated.toml {channels} --out d"));
        assert_eq!(folder.summary("d")["misphased"], serde_json::json!([5]));
    }
    folder.run("pattern arrays/rotated.toml --channels s/channels.csv --aligned --out p");
    assert!(folder.figure("p", "/beam_theta_deg") < 0.01 && folder.figure("p", "/loss_from_errors_db") < 1e-6);
}
