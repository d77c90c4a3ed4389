use phasecal::Complex64;

use super::dipoles::*;
use crate::common::*;

#[test]
fn a_few_cuts_at_a_tenth_of_the_far_range_give_the_far_cut() {
    let folder = Folder::new();
    // 640 by 450 mm, tilted both ways and uneven; 2D²/λ is 41 m.
    let gain = |(n, own): (usize, Complex64)| own * polar(0.0, -9.0 * (n % 40) as f64 - 2.0 * (n / 40) as f64);
    let gains: Vec<_> = some_gains(1200, 40.0).into_iter().enumerate().map(gain).collect();
    let antenna = Dipoles::array(30, 40, &gains, [Complex64::ZERO, Complex64::ONE, Complex64::ZERO]);
    let read = |azimuth_deg: f64, elevation_deg: f64, range: f64| {
        let ((sa, ca), (se, ce)) = (azimuth_deg.to_radians().sin_cos(), elevation_deg.to_radians().sin_cos());
        along(antenna.near([ce * sa * range, se * range, ce * ca * range])[0], [-se * sa, ce, -se * ca])
    };
    let cuts = |elevations_deg: &[f64]| {
        table("azimuth_deg,elevation_deg,re,im", elevations_deg, &steps(-25.0, 1.0, 51), |el, az| {
            (vec![az, el], vec![read(az, el, 4000.0)])
        })
    };
    let line =
        format!("nearfield fresnel cuts.csv {AT} --distance-mm 4m --size-mm 640,450 --elevation-deg 0.5 --out a");
    folder.write("cuts.csv", cuts(&steps(-12.0, 3.0, 9)));
    folder.run(&line);
    let far = |azimuth_deg: f64| read(azimuth_deg, 0.5, 3e8) * 3e8;
    let rows: Vec<Row> = folder.table("a/cut.csv").into_iter().filter(|row| number(row, "valid") == 1.0).collect();
    let error =
        |row: &Row| (Complex64::new(number(row, "re"), number(row, "im")) - far(number(row, "azimuth_deg"))).norm();
    let beam_deg = (9.0 * WAVELENGTH / (360.0 * 16.0)).asin().to_degrees();
    let error_db = 20.0 * (rows.iter().map(error).fold(0.0, f64::max) / far(beam_deg).norm()).log10();
    println!("{error_db:.1} dB");
    assert!(rows.len() > 50 && error_db < -45.0);
    assert!((folder.figure("a", "/beam_azimuth_deg") - beam_deg).abs() < 0.05);
    folder.write("cuts.csv", cuts(&[0.0]));
    folder.fails(&line, 1, "take cuts under");
}
