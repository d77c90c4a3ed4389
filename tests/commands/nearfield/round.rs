use phasecal::Complex64;

use super::dipoles::*;
use crate::common::*;

#[test]
fn every_way_round_a_sphere_gives_the_same_far_field() {
    let (folder, antenna) = (Folder::new(), Dipoles::lopsided(25.0));
    for (thetas_deg, phis_deg) in [
        (steps(0.0, 6.0, 31), steps(0.0, 6.0, 61)),
        (steps(0.0, 6.0, 61), steps(0.0, 6.0, 30)),
        (steps(-180.0, 6.0, 60), steps(-90.0, 6.0, 31)),
        (steps(3.0, 6.0, 30), steps(-170.0, 360.0 / 55.0, 55)),
    ] {
        folder.write("scan.csv", sphere(&antenna, Probe::Ideal, 150.0, &thetas_deg, &phis_deg));
        folder.run(&format!("nearfield spherical scan.csv {AT} --out a"));
        assert!(antenna.error_db(&folder, "a", |_| true) < -90.0);
        assert!(folder.figure("a", "/residual_db") < -100.0);
    }
    let expected_dbi =
        antenna.directivity_dbi(folder.figure("a", "/beam_theta_deg"), folder.figure("a", "/beam_phi_deg"));
    assert!((folder.figure("a", "/directivity_dbi") - expected_dbi).abs() < 0.002);
    assert!(folder.run(&format!("nearfield spherical scan.csv {AT} --modes 4 --out b")).contains("fit the scan badly"));
    folder.write("scan.csv", sphere(&antenna, Probe::Ideal, 150.0, &steps(0.0, 30.0, 7), &steps(0.0, 30.0, 12)));
    assert!(folder.run(&format!("nearfield spherical scan.csv {AT} --out b")).contains("undersampled"));
}

#[test]
fn a_probe_on_a_sphere_is_corrected() {
    let (folder, antenna) = (Folder::new(), Dipoles::lopsided(25.0));
    // A table counts down to −60 dB. The third-order part of a waveguide is not corrected, and shows at this short range.
    for (probe, limit_db) in [(Probe::EndFire, -55f64), (Probe::Waveguide, -42.0)] {
        folder.write("scan.csv", sphere(&antenna, probe, 110.0, &steps(0.0, 6.0, 31), &steps(0.0, 6.0, 60)));
        folder.run(&format!("nearfield spherical scan.csv {AT} {} --out a", probe.option(&folder)));
        folder.run(&format!("nearfield spherical scan.csv {AT} --out uncorrected"));
        assert!(
            antenna.error_db(&folder, "a", |_| true)
                < limit_db.min(antenna.error_db(&folder, "uncorrected", |_| true) - 15.0)
        );
    }
}

#[test]
fn part_of_a_sphere_is_valid_within_its_sector() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.2, 0.1], [Complex64::ONE, Complex64::I, Complex64::ZERO]));
    let text = sphere(&antenna, Probe::Ideal, 400.0, &steps(-80.0, 4.0, 41), &steps(0.0, 4.0, 45));
    folder.write("scan.csv", &text);
    folder.run(&format!("nearfield spherical scan.csv {AT} --size-mm 160,120 --out a"));
    assert!(antenna.error_db(&folder, "a", |_| true) < -45.0);
    // 80°, less asin(100/400), to half a step.
    assert!((folder.figure("a", "/valid_theta_deg/1") - 65.5).abs() <= 2.5);
    folder.write("scan.csv", text.trim_end().rsplit_once('\n').unwrap().0);
    folder.fails(&format!("nearfield spherical scan.csv {AT} --out b"), 1, "theta = 80.000°, phi = 176.000°");
}

#[test]
fn both_routes_lead_from_a_sphere_to_the_aperture() {
    let (folder, gains) = (Folder::new(), some_gains(12, 90.0));
    let antenna = Dipoles::array(3, 4, &gains, [Complex64::ZERO, Complex64::ONE, Complex64::ZERO]);
    folder.write("array.toml", "frequencies_hz = [9993081933.3]\n[layout]\nrows = 3\ncolumns = 4\ndx_mm = 16\ndy_mm = 15\n[control]\nphase_bits = 6\n");
    let beam = Dipoles::beam([0.2, -0.1], [Complex64::ONE, Complex64::I, Complex64::ZERO]);
    for (name, source) in [("array.csv", &antenna), ("beam.csv", &beam)] {
        folder.write(name, sphere(source, Probe::Ideal, 300.0, &steps(0.0, 4.0, 46), &steps(0.0, 4.0, 90)));
    }
    for (route, limit) in [("far-field", 0.03), ("plane", 0.1)] {
        folder.run(&format!("nearfield spherical array.csv {AT} --array array.toml --route {route} --out a"));
        assert!(rms_error(&folder.gains("a"), &gains) < limit, "{route}: {}", rms_error(&folder.gains("a"), &gains));
        folder.run(&format!("nearfield spherical beam.csv {AT} --to-z-mm 40 --route {route} --out b"));
        let peak = beam.near([8.0, -4.0, 40.0])[0][0].norm();
        for row in folder.table("b/plane.csv") {
            let truth = beam.near([number(&row, "x_mm"), number(&row, "y_mm"), 40.0])[0][0];
            assert!(
                (Complex64::new(number(&row, "ex_re"), number(&row, "ex_im")) - truth).norm() < 0.015 * peak,
                "{route}: {row:?}"
            );
        }
    }
}

fn cylinder(antenna: &Dipoles, probe: Probe, phis_deg: &[f64]) -> String {
    table("radius_mm,phi_deg,z_mm,e_phi_re,e_phi_im,ez_re,ez_im", &steps(-420.0, 14.0, 63), phis_deg, |z, phi_deg| {
        let [r, _, phi] = axes(90.0, phi_deg);
        (vec![130.0, phi_deg, z], probe.read(antenna, [130.0 * r[0], 130.0 * r[1], z], [phi, [0.0, 0.0, 1.0], r]))
    })
}

#[test]
fn every_probe_on_a_cylinder_gives_the_dipoles_far_field() {
    let folder = Folder::new();
    let moment = [polar(-8.0, 20.0), polar(-3.0, 110.0), polar(0.0, 0.0)];
    let antenna = Dipoles::beam([0.15, 0.3], moment).moved(|[x, y, _]| [6.0, y - 4.0, x]);
    for probe in [Probe::Ideal, Probe::EndFire, Probe::Waveguide] {
        folder.write("scan.csv", cylinder(&antenna, probe, &steps(-175.0, 6.0, 61)));
        folder.run(&format!("nearfield cylindrical scan.csv {AT} {} --size-mm 120,160 --out a", probe.option(&folder)));
        assert!(antenna.error_db(&folder, "a", |_| true) < -50.0);
    }
    let expected_dbi =
        antenna.directivity_dbi(folder.figure("a", "/beam_theta_deg"), folder.figure("a", "/beam_phi_deg"));
    assert!((folder.figure("a", "/directivity_dbi") - expected_dbi).abs() < 0.02);
    folder.run(&format!("nearfield cylindrical scan.csv {AT} --out uncorrected"));
    assert!(antenna.error_db(&folder, "uncorrected", |_| true) > -35.0);
    folder.write("scan.csv", cylinder(&antenna, Probe::Ideal, &steps(0.0, 6.0, 30)));
    folder.fails(&format!("nearfield cylindrical scan.csv {AT} --out b"), 1, "whole turn");
}

#[test]
fn an_upright_array_in_a_cylinder_gives_its_channels() {
    let (folder, gains) = (Folder::new(), some_gains(12, 90.0));
    let antenna =
        Dipoles::array(3, 4, &gains, [Complex64::ZERO, Complex64::ZERO, Complex64::ONE]).moved(|[x, y, _]| [0.0, x, y]);
    folder.write("array.toml", "frequencies_hz = [9993081933.3]\n[layout]\nrows = 3\ncolumns = 4\ndx_mm = 16\ndy_mm = 15\n[control]\nphase_bits = 6\n");
    folder.write("scan.csv", cylinder(&antenna, Probe::Ideal, &steps(0.0, 8.0, 45)));
    folder.run(&format!("nearfield cylindrical scan.csv {AT} --array array.toml --out a"));
    assert!(rms_error(&folder.gains("a"), &gains) < 0.05, "{}", rms_error(&folder.gains("a"), &gains));
}
