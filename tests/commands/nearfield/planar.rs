use std::f64::consts::PI;

use phasecal::Complex64;

use super::dipoles::*;
use crate::common::*;

pub const XYZ: [Point; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
pub const HEADER: &str = "x_mm,y_mm,z_mm,ex_re,ex_im,ey_re,ey_im";
pub const ALONG_X: Vector = [Complex64::ONE, Complex64::ZERO, Complex64::ZERO];

pub fn plane(header: &str, row: impl Fn(f64, f64) -> (Vec<f64>, Vec<Complex64>)) -> String {
    table(header, &steps(-350.0, 14.0, 53), &steps(-390.0, 13.0, 61), |y, x| row(x, y))
}

pub fn scan(antenna: &Dipoles, probe: Probe, z: f64) -> String {
    plane(HEADER, |x, y| (vec![x, y, z], probe.read(antenna, [x, y, z], XYZ)))
}

fn slanted() -> Dipoles {
    Dipoles::beam([0.3, -0.15], [polar(0.0, 0.0), polar(-6.0, 50.0), Complex64::ZERO])
}

#[test]
fn every_probe_gives_the_dipoles_far_field() {
    let (folder, antenna) = (Folder::new(), slanted());
    for probe in [Probe::Ideal, Probe::EndFire, Probe::Waveguide] {
        folder.write("scan.csv", scan(&antenna, probe, 90.0));
        folder.run(&format!("nearfield planar scan.csv {AT} {} --size-mm 160,120 --out a", probe.option(&folder)));
        assert!(antenna.error_db(&folder, "a", |theta| theta < 55.0) < -55.0);
    }
    folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --out uncorrected"));
    assert!(antenna.error_db(&folder, "uncorrected", |theta| theta < 55.0) > -30.0);
    // The scan ends 350 mm from the axis, and the antenna 60 mm.
    assert!((folder.figure("a", "/valid_angle_deg") - 290f64.atan2(90.0).to_degrees()).abs() < 0.01);
    // Dipoles send as much backwards, which a plane does not see.
    let expected_dbi =
        antenna.directivity_dbi(folder.figure("a", "/beam_theta_deg"), folder.figure("a", "/beam_phi_deg")) + 3.0103;
    assert!((folder.figure("a", "/directivity_dbi") - expected_dbi).abs() < 0.02);
}

#[test]
fn polarisation_phase_centre_and_verdict() {
    let folder = Folder::new();
    // An ellipse with axes 2 to 1, its long one 30° from x, turning from x to y.
    let (sine, cosine) = 30f64.to_radians().sin_cos();
    let moment = [Complex64::new(cosine, 0.5 * sine), Complex64::new(sine, -0.5 * cosine), Complex64::ZERO];
    folder.write(
        "scan.csv",
        scan(&Dipoles::beam([0.0; 2], moment).moved(|[x, y, _]| [x + 12.0, y - 7.0, -20.0]), Probe::Ideal, 70.0),
    );
    folder.run(&format!("nearfield planar scan.csv {AT} --out a"));
    assert_eq!(folder.summary("a")["polarisation"]["reference"], "rhcp");
    for (pointer, expected, within) in [
        ("/polarisation/axial_ratio_db", 6.021, 0.02),
        ("/polarisation/tilt_deg", 30.0, 0.1),
        ("/polarisation/cross_polar_db", -9.542, 0.02),
        ("/phase_centre/position_mm/0", 12.0, 0.1),
        ("/phase_centre/position_mm/1", -7.0, 0.1),
        ("/phase_centre/position_mm/2", -20.0, 1.0),
    ] {
        assert!((folder.figure("a", pointer) - expected).abs() < within, "{pointer}: {}", folder.figure("a", pointer));
    }
    for (limit_db, status) in [(7, 0), (5, 3)] {
        folder.write("limits.toml", format!("[pattern]\nmax_axial_ratio_db = {limit_db}\nmax_beam_error_deg = 0.1\n"));
        assert_eq!(folder.try_run(&format!("nearfield planar scan.csv {AT} --limits limits.toml --out b")).0, status);
    }
    assert!(folder.read("b/report.html").contains("Acceptance record"));
}

#[test]
fn gains_follow_the_law_of_friis() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.0; 2], ALONG_X));
    // Far away S21 = λ/(4πr) √(G × G(probe)), times what a mismatch lets through.
    for (name, product_db, through) in
        [("a", 18.0 + 6.0, 0.99f64), ("standard", 15.0 + 6.0, 1.0), ("pair", 18.0 + 15.0, 1.0)]
    {
        let scale =
            WAVELENGTH / (4.0 * PI) * polar(product_db, 0.0).re * through.sqrt() / antenna.far(0.0, 0.0)[0].norm();
        folder.write(
            &format!("{name}.csv"),
            scan(&Dipoles::beam([0.0; 2], ALONG_X.map(|part| part * scale)), Probe::Ideal, 90.0),
        );
        folder.run(&format!("nearfield planar {name}.csv {AT} --out {name}"));
    }
    for way in ["--probe-gain-dbi 6", "--standard standard/summary.json --standard-gain-dbi 15"] {
        folder.run(&format!(
            "nearfield planar a.csv {AT} {way} --antenna-reflection -20,40 --input-power-dbm 10 --out a"
        ));
        assert!((folder.figure("a", "/gain_dbi") - 18.0).abs() < 0.02, "{way}");
        assert!((folder.figure("a", "/eirp_dbm") - 28.0 - 10.0 * 0.99f64.log10()).abs() < 0.02, "{way}");
    }
    let s21_db = 21.0 + 20.0 * (WAVELENGTH / (4.0 * PI * 3000.0)).log10();
    folder.run(&format!(
        "nearfield three-antenna pair/summary.json a/summary.json {s21_db} --distance-mm 3m {AT} --out three"
    ));
    for (place, expected) in [18.0, 15.0, 6.0].into_iter().enumerate() {
        assert!((folder.figure("three", &format!("/gains_dbi/{place}")) - expected).abs() < 0.03);
    }
}

#[test]
fn points_off_the_grid_are_corrected() {
    let (folder, antenna) = (Folder::new(), slanted());
    let place = |x: f64, y: f64| {
        [x + 1.5 * (y / 70.0).sin(), y + (x / 55.0).cos(), 100.0 + 12.0 * (x / 120.0 + 1.0).sin() * (y / 200.0).cos()]
    };
    folder.write("scan.csv", plane(HEADER, |x, y| (place(x, y).into(), Probe::Ideal.read(&antenna, place(x, y), XYZ))));
    let [fit, first_order, none] = ["fit", "first-order", "none"].map(|how| {
        folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --positions {how} --out {how}"));
        antenna.error_db(&folder, how, |theta| theta < 50.0)
    });
    assert!(fit < -50.0 && first_order < none - 6.0 && none > -15.0);
}

#[test]
fn a_moved_plane_holds_the_field_there() {
    let (folder, antenna) = (Folder::new(), slanted());
    folder.write("scan.csv", scan(&antenna, Probe::Ideal, 100.0));
    for z in [45.0, 180.0] {
        folder.run(&format!("nearfield planar scan.csv {AT} --to-z-mm {z} --out a"));
        let (found, truth): (Vec<_>, Vec<_>) = (folder.table("a/plane.csv").iter())
            .map(|row| {
                (
                    Complex64::new(number(row, "ey_re"), number(row, "ey_im")),
                    antenna.near([number(row, "x_mm"), number(row, "y_mm"), z])[0][1],
                )
            })
            .unzip();
        let peak = truth.iter().map(|value| value.norm()).fold(0.0, f64::max);
        assert!(found.iter().zip(&truth).all(|(found, truth)| (found - truth).norm() < 0.01 * peak), "{z}");
    }
}

#[test]
fn electric_and_magnetic_scans_give_the_impedance() {
    let (folder, antenna) =
        (Folder::new(), Dipoles::beam([0.4, 0.0], [Complex64::ZERO, Complex64::ONE, Complex64::ZERO]));
    let row = |x: f64, y: f64| {
        let [e, h] = antenna.near([x, y, 40.0]);
        (vec![x, y, 40.0], vec![e[0], e[1], h[0] / 376.73, h[1] / 376.73])
    };
    folder.write("scan.csv", plane(&format!("{HEADER},hx_re,hx_im,hy_re,hy_im"), row));
    folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --out a"));
    assert!(antenna.error_db(&folder, "a", |theta| theta < 55.0) < -45.0);
    folder.write("e.csv", scan(&antenna, Probe::Ideal, 40.0));
    folder.write(
        "h.csv",
        plane("x_mm,y_mm,z_mm,hx_re,hx_im,hy_re,hy_im", |x, y| (vec![x, y, 40.0], row(x, y).1.split_off(2))),
    );
    folder.run(&format!("nearfield planar e.csv --magnetic h.csv {AT} --size-mm 160,120 --out b"));
    assert_eq!(folder.summary("b")["wave_impedance_ohm"], folder.summary("a")["wave_impedance_ohm"]);
    // A wave polarised across its plane of incidence has 120π Ω / cosθ; the beam is some 17° wide about that θ.
    assert!((folder.figure("a", "/wave_impedance_ohm/re") / (376.73 / 0.84f64.sqrt()) - 1.0).abs() < 0.03);
}

#[test]
fn two_planes_of_levels_give_the_beam() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.2, -0.1], ALONG_X));
    for (name, z) in [("near.csv", 70.0), ("far.csv", 220.0)] {
        folder.write(
            name,
            plane("x_mm,y_mm,z_mm,ex_db", |x, y| {
                (vec![x, y, z, 20.0 * antenna.near([x, y, z])[0][0].norm().log10()], vec![])
            }),
        );
    }
    folder.run(&format!("nearfield phaseless near.csv far.csv {AT} --size-mm 160,120 --out a"));
    let [direction, ..] = axes(folder.figure("a", "/beam_theta_deg"), folder.figure("a", "/beam_phi_deg"));
    assert!((direction[0] - 0.2).hypot(direction[1] + 0.1) < 0.01, "{direction:?}");
    assert!(folder.figure("a", "/residual_db") < -30.0);
}

#[test]
fn poor_scans_are_named() {
    let (folder, antenna) = (Folder::new(), slanted());
    let coarse = steps(-60.0, 20.0, 7);
    let text =
        table(HEADER, &coarse, &coarse, |y, x| (vec![x, y, 90.0], Probe::Ideal.read(&antenna, [x, y, 90.0], XYZ)));
    folder.write("scan.csv", &text);
    let said = folder.run(&format!("nearfield planar scan.csv {AT} --out a"));
    assert!(said.contains("undersampled") && said.contains("edge"), "{said}");
    folder.write("scan.csv", text.trim_end().rsplit_once('\n').unwrap().0);
    folder.fails(&format!("nearfield planar scan.csv {AT} --out b"), 1, "lacks 1 of its 7 by 7 points");
    folder.run("calibrate arrays/line-8.toml --bench sim --out unit");
    folder.fails(&format!("nearfield planar scan.csv {AT} --out unit"), 2, "results of a calibration");
    folder.fails("nearfield planar scan.csv --out b", 2, "--frequency-hz");
}

#[test]
fn frequencies_come_as_rows_or_as_pairs_of_columns() {
    let folder = Folder::new();
    let beams = [0.3, -0.1].map(|u| Dipoles::beam([u, 0.0], ALONG_X));
    let ex = |beam: usize, x: f64, y: f64| beams[beam].near([x, y, 90.0])[0][0];
    let rows = |beam: usize, frequency_hz: f64| {
        plane("x_mm,y_mm,z_mm,frequency_hz,ex_re,ex_im", |x, y| (vec![x, y, 90.0, frequency_hz], vec![ex(beam, x, y)]))
    };
    folder.write("rows.csv", rows(1, 10e9) + rows(0, 9e9).split_once('\n').unwrap().1);
    folder.write(
        "pairs.csv",
        plane("x_mm,y_mm,z_mm,9GHz,9GHz,10GHz,10GHz", |x, y| (vec![x, y, 90.0], vec![ex(0, x, y), ex(1, x, y)])),
    );
    for scan in ["rows.csv", "pairs.csv --sweep-columns ex"] {
        folder.run(&format!("nearfield planar {scan} --size-mm 160,120 --out a"));
        // The same slope of phase is a steeper beam at a lower frequency.
        for (place, u) in [0.3 * 9.993 / 9.0, -0.1].into_iter().enumerate() {
            let [theta_deg, phi_deg] =
                ["theta", "phi"].map(|angle| folder.figure("a", &format!("/frequencies/{place}/beam_{angle}_deg")));
            assert!((axes(theta_deg, phi_deg)[0][0] - u).abs() < 0.015, "{scan}: {theta_deg}, {phi_deg}");
        }
    }
}

#[test]
fn a_scanners_own_coordinates_and_a_wrong_unit_are_recognised() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.0; 2], ALONG_X));
    folder.write(
        "scan.csv",
        plane(HEADER, |x, y| (vec![x + 500.0, y + 400.0, 90.0], Probe::Ideal.read(&antenna, [x, y, 90.0], XYZ))),
    );
    let (line, advice) =
        (format!("nearfield planar scan.csv {AT} --out a"), "--offset x_mm=-500.00 --offset y_mm=-414.00");
    assert!(folder.run(&line).contains(advice));
    assert!((folder.figure("a", "/phase_centre/position_mm/0") - 500.0).abs() < 0.5);
    folder.fails(&format!("{line} --size-mm 160,120"), 1, advice);
    folder.run(&format!("{line} --size-mm 160,120 {advice}"));
    folder.fails(&format!("{line} --scale x_mm=1000"), 1, "check the units");
}
