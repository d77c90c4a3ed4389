//! Channels from scans of unaligned arrays at half-wave pitch.

use phasecal::Complex64;

use super::dipoles::*;
use super::planar::{ALONG_X, HEADER, XYZ, scan};
use crate::common::*;

fn array_file(folder: &Folder, rows: usize, columns: usize) {
    folder.array(rows, columns, "can_switch_off = true");
    folder.write("array.toml", folder.read("array.toml").replace("9.4e9", "9993081933.3"));
}

fn with_dead(count: usize, spread_deg: f64) -> Vec<Complex64> {
    let mut gains = some_gains(count, spread_deg);
    gains[13] *= 0.001;
    gains
}

/// Dipoles and their images in a ground plane, which lies at `centre`.
fn over_ground(rows: usize, columns: usize, gains: &[Complex64], centre: Point) -> Dipoles {
    let half = |side: f64| {
        let dipoles = Dipoles::array(rows, columns, gains, ALONG_X.map(|part| part * side));
        dipoles.moved(|[x, y, _]| [x + centre[0], y + centre[1], centre[2] + 6.0 * side]).0
    };
    Dipoles([half(1.0), half(-1.0)].concat())
}

#[track_caller]
fn check(folder: &Folder, gains: &[Complex64], limit: f64) {
    let (error, rows) = (rms_error(&folder.gains("a"), gains), folder.table("a/channels.csv"));
    let live = || rows.iter().filter(|row| row["channel"] != "13");
    let sigma =
        (live().map(|row| number(row, "sigma_deg").to_radians().powi(2)).sum::<f64>() / live().count() as f64).sqrt();
    assert!(error < limit && error < 2.0 * 2f64.sqrt() * sigma, "{error} under a sigma of {sigma}");
    assert!(rows[13]["status"] == "dead" && live().all(|row| row["status"] == "ok"));
}

#[test]
fn a_plane_gives_the_channels_and_where_their_phase_centres_lie() {
    let (folder, gains) = (Folder::new(), with_dead(80, 360.0));
    array_file(&folder, 8, 10);
    for probe in [Probe::Ideal, Probe::Waveguide] {
        folder.write("scan.csv", scan(&over_ground(8, 10, &gains, [3.0, -2.0, -7.0]), probe, 80.0));
        folder.run(&format!("nearfield planar scan.csv {AT} {} --array array.toml --out a", probe.option(&folder)));
        check(&folder, &gains, 0.04);
        for (axis, expected) in [3.0, -2.0, -7.0].into_iter().enumerate() {
            assert!((folder.figure("a", &format!("/element_offset_mm/{axis}")) - expected).abs() < 0.3);
        }
    }
}

#[test]
fn an_array_too_large_for_a_matrix_is_fitted_by_iteration() {
    let (folder, gains) = (Folder::new(), with_dead(340, 360.0));
    array_file(&folder, 17, 20);
    folder.write("scan.csv", scan(&Dipoles::array(17, 20, &gains, ALONG_X), Probe::Ideal, 60.0));
    folder.run(&format!("nearfield planar scan.csv {AT} --array array.toml --out a"));
    check(&folder, &gains, 0.06);
}

#[test]
fn a_sphere_gives_the_channels_of_sunken_elements() {
    let (folder, gains) = (Folder::new(), with_dead(48, 360.0));
    array_file(&folder, 6, 8);
    let antenna = over_ground(6, 8, &gains, [0.0, 0.0, -7.0]);
    folder.write("scan.csv", sphere(&antenna, Probe::Ideal, 250.0, &steps(0.0, 5.0, 37), &steps(0.0, 5.0, 72)));
    folder.run(&format!("nearfield spherical scan.csv {AT} --array array.toml --out a"));
    check(&folder, &gains, 0.04);
}

#[test]
fn a_sphere_whose_beam_points_backwards_still_gives_the_channels() {
    let (folder, gains) = (Folder::new(), with_dead(48, 60.0));
    array_file(&folder, 6, 8);
    let director =
        Dipoles::array(6, 8, &gains, ALONG_X.map(|part| part * polar(-14.0, -90.0))).moved(|[x, y, _]| [x, y, -7.5]);
    let antenna = Dipoles([Dipoles::array(6, 8, &gains, ALONG_X).0, director.0].concat());
    folder.write("scan.csv", sphere(&antenna, Probe::Ideal, 250.0, &steps(0.0, 5.0, 37), &steps(0.0, 5.0, 72)));
    folder.run(&format!("nearfield spherical scan.csv {AT} --array array.toml --out a"));
    assert!(folder.figure("a", "/beam_theta_deg") > 170.0);
    check(&folder, &gains, 0.04);
}

#[test]
fn a_scan_of_an_array_that_stands_elsewhere_is_refused() {
    let folder = Folder::new();
    array_file(&folder, 6, 8);
    folder.write("scan.csv", scan(&over_ground(6, 8, &with_dead(48, 360.0), [150.0, 0.0, 0.0]), Probe::Ideal, 80.0));
    folder.fails(&format!("nearfield planar scan.csv {AT} --array array.toml --out a"), 1, "do not explain the scan");
}

#[test]
fn a_point_before_each_dipole_gives_its_channel_in_one_polarisation_or_two() {
    let (folder, gains) = (Folder::new(), with_dead(48, 360.0));
    array_file(&folder, 6, 8);
    let antenna = Dipoles::array(6, 8, &gains, ALONG_X);
    for (header, count) in [("x_mm,y_mm,z_mm,ex_re,ex_im", 1), (HEADER, 2)] {
        let before = |n: f64, _: f64| {
            let [x, y, _] = antenna.0[n as usize].0;
            (vec![x, y, 15.0], Probe::Ideal.read(&antenna, [x, y, 15.0], XYZ)[..count].to_vec())
        };
        folder.write("points.csv", table(header, &steps(0.0, 1.0, 48), &[0.0], before));
        folder.run(&format!("nearfield planar points.csv {AT} --array array.toml --at-elements all --out a"));
        check(&folder, &gains, 0.03);
    }
}

#[test]
fn a_point_before_each_spherical_wave_gives_its_channel() {
    let (folder, gains) = (Folder::new(), with_dead(48, 60.0));
    array_file(&folder, 6, 8);
    let antenna = Dipoles::array(6, 8, &gains, ALONG_X);
    let before = |n: f64, _: f64| {
        let [x, y, _] = antenna.0[n as usize].0;
        let range = |[a, b, _]: Point| (x - a).hypot(y - b).hypot(6.0);
        let waves = antenna
            .0
            .iter()
            .map(|&(place, moment)| moment[0] * Complex64::from_polar(1.0 / range(place), -WAVENUMBER * range(place)));
        (vec![x, y, 6.0], vec![waves.sum()])
    };
    folder.write("points.csv", table("x_mm,y_mm,z_mm,ex_re,ex_im", &steps(0.0, 1.0, 48), &[0.0], before));
    folder.run(&format!("nearfield planar points.csv {AT} --array array.toml --at-elements all --out b"));
    assert!(worst_error(&folder.gains("b"), &gains) < 0.005);

    let alone = |n: f64, _: f64| {
        let (([x, y, _], moment), z) = (antenna.0[n as usize], 6.0 + 0.1 * n);
        (vec![x, y, z], vec![moment[0] * Complex64::from_polar(1.0 / z, -WAVENUMBER * z)])
    };
    folder.write("points.csv", table("x_mm,y_mm,z_mm,ex_re,ex_im", &steps(0.0, 1.0, 48), &[0.0], alone));
    folder.run(&format!("nearfield planar points.csv {AT} --array array.toml --at-elements single --out c"));
    assert!(worst_error(&folder.gains("c"), &gains) < 0.005);
}
