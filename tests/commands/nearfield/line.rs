//! One line of readings along a linear array.

use phasecal::Complex64;

use super::dipoles::*;
use super::planar::{ALONG_X, HEADER, XYZ};
use crate::common::*;

#[test]
fn a_line_gives_the_cut_and_the_channels_in_either_polarisation_and_along_either_axis() {
    let (folder, mut gains) = (Folder::new(), some_gains(12, 40.0));
    gains[4] *= 0.001;
    for (axis, moment) in [(0, ALONG_X), (0, [Complex64::ZERO, Complex64::ONE, Complex64::ZERO]), (1, ALONG_X)] {
        let [rows, columns] = if axis == 0 { [1, 12] } else { [12, 1] };
        folder.array(rows, columns, "");
        folder.write("array.toml", folder.read("array.toml").replace("9.4e9", "9993081933.3"));
        let antenna = Dipoles::array(rows, columns, &gains, moment);
        // Neither the steps nor the distance are even.
        let row = |along: f64, _: f64| {
            let mut place = [0.0, 0.0, 90.0 + (along / 200.0).sin()];
            place[axis] = along + 5.0 * (along / 150.0).sin();
            (place.into(), Probe::Ideal.read(&antenna, place, XYZ))
        };
        folder.write("line.csv", table(HEADER, &steps(-910.0, 13.0, 141), &[0.0], row));
        folder.run(&format!("nearfield planar line.csv {AT} --array array.toml --out a"));
        // A dipole across the line does not radiate evenly round it, which turns the phase by about 1/2kz.
        let limit_db = if moment[axis] == Complex64::ONE { -55.0 } else { -30.0 };
        assert!(antenna.error_db(&folder, "a", |theta| theta.abs() < 50.0) < limit_db);
        assert!(worst_error(&folder.gains("a"), &gains) < 0.03, "{}", worst_error(&folder.gains("a"), &gains));
    }
    folder.fails(&format!("nearfield planar line.csv {AT} --out b"), 1, "needs the antenna's size");
    folder.write("array.toml", folder.read("array.toml").replace("columns = 1", "columns = 3"));
    folder.fails(&format!("nearfield planar line.csv {AT} --array array.toml --out b"), 2, "cannot tell apart");
}

#[test]
fn a_line_shows_a_difference_beam() {
    let folder = Folder::new();
    let halves: Vec<Complex64> =
        (0..12).map(|n| polar(0.0, if n < 6 { 180.0 } else { 0.0 } - 20.0 * f64::from(n))).collect();
    let antenna = Dipoles::array(1, 12, &halves, ALONG_X);
    let row = |x: f64, _: f64| (vec![x, 0.0, 90.0], Probe::Ideal.read(&antenna, [x, 0.0, 90.0], XYZ));
    folder.write("line.csv", table(HEADER, &steps(-650.0, 13.0, 101), &[0.0], row));
    folder.run(&format!("nearfield planar line.csv {AT} --size-mm 192,15 --out a"));
    let null_deg = (20f64.to_radians() / (16.0 * WAVENUMBER)).asin().to_degrees();
    assert!((folder.figure("a", "/difference/null_azimuth_deg") - null_deg).abs() < 0.01);
    assert!(folder.figure("a", "/x_cut/highest_sidelobe_db") < -9.0);
}
