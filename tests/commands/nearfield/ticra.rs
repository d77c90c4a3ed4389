use std::f64::consts::PI;

use phasecal::Complex64;

use super::dipoles::*;
use crate::common::*;

#[test]
fn written_files_hold_the_far_field_scaled_to_its_directivity() {
    let (folder, antenna) = (Folder::new(), Dipoles::lopsided(25.0));
    folder.write("scan.csv", sphere(&antenna, Probe::Ideal, 150.0, &steps(0.0, 6.0, 31), &steps(0.0, 6.0, 60)));
    folder.run(&format!("nearfield spherical scan.csv {AT} --ticra cut,sph --out a"));
    let power = antenna.far(0.0, 0.0).iter().map(Complex64::norm_sqr).sum::<f64>();
    let scale = polar(antenna.directivity_dbi(0.0, 0.0), 0.0).re / power.sqrt();
    let scaled = Dipoles(antenna.0.iter().map(|&(place, moment)| (place, moment.map(|part| part * scale))).collect());
    for kind in ["cut", "sph"] {
        folder.run(&format!("convert a/far_field.{kind} --out {kind}"));
        assert!(scaled.error_db(&folder, kind, |_| true) < -70.0);
    }
}

#[test]
fn hansens_dipole_and_every_kind_of_cut_are_read() {
    let folder = Folder::new();
    // Q₂ of m = ∓1 is ±1/√2 for a dipole along x.
    folder.write("x.sph", "t\nt\n4 4 1 1\nt\nt\nt\nt\nt\n0 0\n0 0 0 0\n1 0.5\n0 0 0.70710678 0\n0 0 -0.70710678 0\n");
    folder.run("convert x.sph --out sph");
    let dipole = Dipoles(vec![([0.0; 3], [Complex64::I * 1.5f64.sqrt(), Complex64::ZERO, Complex64::ZERO])]);
    assert!(dipole.error_db(&folder, "sph", |_| true) < -90.0);

    let antenna = Dipoles::lopsided(10.0);
    for components in 1..=3 {
        let point = |phi_deg: f64| {
            let ([theta, phi], (sine, cosine)) = (antenna.far(40.0, phi_deg), (phi_deg * PI / 180.0).sin_cos());
            let (co, cross) = (theta * cosine - phi * sine, theta * sine + phi * cosine);
            let circular = [co + Complex64::I * cross, co - Complex64::I * cross].map(|part| part / 2f64.sqrt());
            let [a, b] = [[theta, phi], circular, [co, cross]][components - 1];
            format!("{:E} {:E} {:E} {:E}", a.re, a.im, b.re, b.im)
        };
        let rows: Vec<String> = steps(0.0, 2.0, 180).into_iter().map(point).collect();
        folder.write("cone.cut", with_header(&format!("title\n0 2 180 40 {components} 2 2"), &rows));
        folder.run("convert cone.cut --out cone");
        assert!(antenna.error_db(&folder, "cone", |_| true) < -90.0);
    }
    folder.write("short.cut", "title\n0 2 180 40 1 1 2\n1 0 0 0\n");
    folder.fails("convert short.cut --out short", 1, "ends where");
}

#[test]
fn a_probe_and_an_element_come_from_either_file() {
    let (folder, antenna) = (Folder::new(), Dipoles::lopsided(25.0));
    let moment = |size: Complex64| [Complex64::ZERO, size, Complex64::ZERO];
    let probe = Dipoles(vec![
        ([0.0; 3], moment(Complex64::ONE)),
        ([0.0, 0.0, -12.0], moment(Complex64::from_polar(0.5, 12.0 * WAVENUMBER))),
    ]);
    let (thetas_deg, phis_deg) = (steps(0.0, 6.0, 31), steps(0.0, 6.0, 60));
    folder.write("probe.csv", sphere(&probe, Probe::Ideal, 150.0, &thetas_deg, &phis_deg));
    folder.run(&format!("nearfield spherical probe.csv {AT} --ticra cut,sph --out probe"));
    folder.write("scan.csv", sphere(&antenna, Probe::EndFire, 110.0, &thetas_deg, &phis_deg));
    folder.write("directions.csv", "theta_deg,phi_deg\n0,0\n60,90\n");
    for kind in ["cut", "sph"] {
        folder.run(&format!("nearfield spherical scan.csv {AT} --probe probe/far_field.{kind} --out a"));
        assert!(antenna.error_db(&folder, "a", |_| true) < -55.0);
        folder.array(1, 8, &format!("[element]\npattern_table = \"probe/far_field.{kind}\""));
        folder.run("pattern array.toml --directions directions.csv --out b");
        let expected_db = 20.0 * (probe.far(60.0, 90.0)[0].norm() / 1.5).log10();
        assert!((number(&folder.table("b/pattern.csv")[1], "amplitude_db") - expected_db).abs() < 0.01);
    }
}
