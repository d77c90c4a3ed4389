//! What a range engineer asks of a scan: its plan, uncertainties, difference beams, azimuth and elevation, comparisons.

use std::f64::consts::TAU;

use phasecal::Complex64;

use super::dipoles::*;
use super::planar::{ALONG_X, HEADER, XYZ, plane, scan};
use crate::common::*;

const ALONG_Y: Vector = [Complex64::ZERO, Complex64::ONE, Complex64::ZERO];

fn even(weight: impl Fn(usize) -> Complex64) -> Dipoles {
    Dipoles::array(8, 10, &(0..80).map(|n| weight(n % 10)).collect::<Vec<_>>(), ALONG_Y)
}

#[test]
fn a_difference_beam_has_its_null_and_slope_and_no_sidelobe_of_0_db() {
    // A tenth of the sum beam leaks in, and fills the null.
    let (folder, filled) = (Folder::new(), Complex64::new(0.1, 0.0));
    let antenna = even(|column| polar(0.0, -20.0 * column as f64) * (filled + if column < 5 { -1.0 } else { 1.0 }));
    let sum = even(|column| polar(0.0, -20.0 * column as f64));
    for (name, source) in [("sum", &sum), ("difference", &antenna)] {
        folder.write(&format!("{name}.csv"), scan(source, Probe::Ideal, 60.0));
    }
    folder.run(&format!("nearfield planar sum.csv {AT} --size-mm 160,120 --out sum"));
    assert!(folder.summary("sum")["difference"].is_null());
    folder.run(&format!("nearfield planar difference.csv {AT} --size-mm 160,120 --sum sum/summary.json --out a"));
    let levels: Vec<f64> =
        steps(-30.0, 0.01, 6001).iter().map(|&theta_deg| antenna.far(theta_deg, 0.0)[1].norm()).collect();
    let top = levels.iter().copied().fold(0.0, f64::max);
    let null = (3000..4200).min_by(|&a, &b| levels[a].total_cmp(&levels[b])).unwrap();
    let null_deg = -30.0 + 0.01 * null as f64;
    // Each half lies 40 mm from the middle.
    let slope = WAVENUMBER * 40.0 * null_deg.to_radians().cos() * TAU / 360.0;
    for (pointer, expected, within) in [
        ("/difference/null_azimuth_deg", null_deg, 0.03),
        ("/difference/null_depth_db", 20.0 * (levels[null] / top).log10(), 1.0),
        ("/difference/against_sum/null_depth_db", 20.0 * (levels[null] / 80.0).log10(), 1.0),
        ("/difference/against_sum/slope_per_deg", slope, 0.02 * slope),
        ("/x_cut/highest_sidelobe_db", -9.5, 1.0),
        ("/highest_sidelobe/level_db", -9.5, 1.0),
    ] {
        assert!(
            (folder.figure("a", pointer) - expected).abs() < within,
            "{pointer}: {} for {expected}",
            folder.figure("a", pointer)
        );
    }
    folder.run(&format!("nearfield planar difference.csv {AT} --beam sum --out b"));
    assert!(folder.figure("b", "/highest_sidelobe/level_db") > -1.5);
    folder.fails(&format!("nearfield planar sum.csv {AT} --sum sum/summary.json --out b"), 2, "shows none");
}

#[test]
fn the_uncertainties_are_the_scatter_of_repeated_scans() {
    let (folder, antenna) = (Folder::new(), even(|column| polar(-0.2 * (column as f64 - 4.5).powi(2), 0.0)));
    let clean: Vec<Row> = {
        folder.write("scan.csv", scan(&antenna, Probe::Ideal, 90.0));
        folder.table("scan.csv")
    };
    let (mut found, mut stated) = (vec![Vec::new(); 5], [0.0; 5]);
    for seed in 0..16 {
        let mut noise = Noise(seed);
        let noisy = |row: &Row| {
            let value = Complex64::new(number(row, "ey_re"), number(row, "ey_im")) + 0.0015 * noise.complex();
            format!("{},{},90,{},{}", row["x_mm"], row["y_mm"], value.re, value.im)
        };
        folder.write(
            "noisy.csv",
            with_header("x_mm,y_mm,z_mm,ey_re,ey_im", &clean.iter().map(noisy).collect::<Vec<_>>()),
        );
        folder.run(&format!("nearfield planar noisy.csv {AT} --size-mm 160,120 --out a"));
        let [x, y] = ["x_cut", "y_cut"].map(|cut| {
            let lobes = folder.summary("a")[cut]["sidelobes"].as_array().unwrap().clone();
            format!(
                "/{cut}/sidelobes/{}",
                lobes.iter().position(|lobe| lobe["angle_deg"].as_f64() > Some(0.0)).unwrap()
            )
        });
        let pointers =
            ["/x_cut/beamwidth_deg".into(), format!("{x}/level_db"), format!("{x}/angle_deg"), format!("{y}/level_db")];
        let with_sigma = pointers.iter().map(|pointer| (pointer.as_str(), format!("/uncertainty{pointer}")));
        for (figure, (own, sigma)) in
            with_sigma.chain([("/beam_azimuth_deg", "/uncertainty/x_cut/beam_deg".into())]).enumerate()
        {
            found[figure].push(folder.figure("a", own));
            stated[figure] += folder.figure("a", &sigma) / 16.0;
        }
    }
    for (values, stated) in found.iter().zip(stated) {
        let mean = values.iter().sum::<f64>() / 16.0;
        let scatter = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 15.0).sqrt();
        assert!((0.4..1.5).contains(&(scatter / stated)), "{scatter} for {stated} about {mean}");
    }
}

#[test]
fn a_small_scan_owns_to_its_truncation_and_the_equipment_gives_the_class() {
    let (folder, antenna) = (Folder::new(), even(|_| Complex64::ONE));
    let lines = steps(-196.0, 14.0, 29);
    folder.write(
        "scan.csv",
        table(HEADER, &lines, &lines, |y, x| (vec![x, y, 90.0], Probe::Ideal.read(&antenna, [x, y, 90.0], XYZ))),
    );
    let run = |more: &str| folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 {more} --out a"));
    assert!(run("").contains("no class"));
    let summary = folder.summary("a");
    for (rank, lobe) in summary["x_cut"]["sidelobes"].as_array().unwrap().iter().enumerate() {
        let true_db = 20.0 * (antenna.far(lobe["angle_deg"].as_f64().unwrap(), 0.0)[1].norm() / 80.0).log10();
        let sigma_db = folder.figure("a", &format!("/uncertainty/x_cut/sidelobes/{rank}/level_db"));
        assert!(
            (lobe["level_db"].as_f64().unwrap() - true_db).abs() < 3.0 * sigma_db && sigma_db < 2.0,
            "{lobe} ± {sigma_db}"
        );
    }
    for (stated, class) in
        [("0.5,3", "class I:"), ("0.5,3 --distance-error-mm 0.3", "class II:"), ("1.3,3", "outside classes")]
    {
        assert!(run(&format!("--equipment-error {stated}")).contains(class), "{stated}");
        assert!(folder.read("a/report.html").contains(class));
    }
}

#[test]
fn a_planned_scan_with_every_error_at_its_limit_meets_the_wanted_accuracy() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.0; 2], ALONG_Y));
    folder.run(&format!(
        "nearfield plan --size-mm 160,120 {AT} --angle-deg 50 --sidelobe-db -25 --within-db 1 --out plan"
    ));
    let limit = |key: &str| folder.figure("plan", key);
    let (points, stray_db) =
        (folder.table("plan/points.csv"), 20.0 * (10f64.powf(-1.25) * (1.0 - 10f64.powf(-0.05))).log10());
    let [z_mm, level_db, phase_deg] =
        ["/distance_error_mm", "/equipment_error/amplitude_db", "/equipment_error/phase_deg"].map(limit);
    let reading = |point: f64, _: f64| {
        let [x, y, z] = ["x_mm", "y_mm", "z_mm"].map(|name| number(&points[point as usize], name));
        let ripple = (0.5 * WAVENUMBER * x).cos();
        let read = Probe::Ideal.read(&antenna, [x, y, z - z_mm * ripple], XYZ);
        (vec![x, y, z], read.iter().map(|value| value * polar(level_db * ripple, phase_deg * ripple)).collect())
    };
    folder.write("scan.csv", table(HEADER, &steps(0.0, 1.0, points.len()), &[0.0], reading));
    folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --out a"));
    assert!((folder.figure("a", "/valid_angle_deg") - limit("/valid_angle_deg")).abs() < 0.01);
    // Two of the five errors are made to add in phase, so the whole allowance is just used up, but for the cosine of the
    // 30° at which they appear.
    assert!((antenna.error_db(&folder, "a", |theta| theta <= 50.0) - stray_db + 1.25).abs() < 0.5);
    folder.fails("nearfield plan --array arrays/demo.toml --angle-deg 90 --out b", 2, "horizon");
}

#[test]
fn azimuth_and_elevation_have_their_own_columns_and_components() {
    let (folder, antenna) = (Folder::new(), Dipoles::beam([0.3, -0.15], ALONG_Y));
    folder.write("scan.csv", scan(&antenna, Probe::Ideal, 90.0));
    folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --az-el-deg 30,20,5 --out a"));
    let rows = folder.table("a/far_field.csv");
    assert_eq!(rows.len(), 13 * 9);
    for row in &rows {
        let (azimuth, elevation) = (number(row, "azimuth_deg").to_radians(), number(row, "elevation_deg").to_radians());
        let (u, v) = (elevation.cos() * azimuth.sin(), elevation.sin());
        // A dipole along the axis of the azimuth radiates only along the elevation.
        let factor: Complex64 =
            antenna.0.iter().map(|([x, y, _], moment)| moment[1] * Complex64::cis(WAVENUMBER * (x * u + y * v))).sum();
        let [along_azimuth, along_elevation] = ["e_az", "e_el"]
            .map(|name| Complex64::new(number(row, &format!("{name}_re")), number(row, &format!("{name}_im"))));
        assert!(along_azimuth.norm() < 0.05 && (along_elevation - factor * elevation.cos()).norm() < 0.05, "{row:?}");
    }
    folder.array(4, 4, "");
    folder.write("where.csv", "azimuth_deg,elevation_deg\n30,0\n0,-10\n");
    folder.run("pattern array.toml --directions where.csv --steer-deg 30,90 --out b");
    let row = &folder.table("b/pattern.csv")[1];
    assert_eq!(["theta_deg", "phi_deg", "elevation_deg"].map(|name| number(row, name)), [10.0, 270.0, -10.0]);
    assert!((folder.figure("b", "/beam_elevation_deg") - 30.0).abs() < 0.01);
}

#[test]
fn two_patterns_are_compared_by_level_and_by_sector() {
    let folder = Folder::new();
    folder.write(
        "a.csv",
        "theta_deg,phi_deg,amplitude_db\n0,0,10\n5,0,8\n-20,0,-10\n20,0,-12\n40,0,-25\n50,0,-70\n70,0,-9\n",
    );
    folder.write("b.csv", "azimuth_deg,elevation_deg,amplitude_db,valid\n70,0,0,0\n50,0,-60,1\n40,0,-34,1\n20,0,-23,1\n-20,0,-18,1\n5,0,-2.5,1\n0,0,0,1\n");
    folder.run("compare a.csv b.csv --levels-db 3,30,50 --sectors-deg 10,90 --out c");
    for (pointer, expected) in [
        ("/directions", 6.0),
        ("/by_level_db/0/difference/largest_db", -0.5),
        ("/by_level_db/1/difference/mean_db", 0.5),
        ("/by_level_db/1/difference/rms_db", 2.5f64.sqrt()),
        ("/by_level_db/1/difference/stray_db", 20.0 * (10f64.powf(-0.9) - 0.1).log10()),
        ("/by_sector_deg/1/difference/points", 3.0),
    ] {
        assert!((folder.figure("c", pointer) - expected).abs() < 1e-9, "{pointer}: {}", folder.figure("c", pointer));
    }
    folder.write("b.csv", "theta_deg,phi_deg,amplitude_db\n1,0,0\n2,0,0\n3,0,0\n");
    folder.fails("compare a.csv b.csv --out c", 1, "--directions");

    let antenna = Dipoles::beam([0.0; 2], ALONG_X);
    for (name, z) in [("near", 70.0), ("far", 110.0)] {
        folder.write("scan.csv", plane(HEADER, |x, y| (vec![x, y, z], Probe::Ideal.read(&antenna, [x, y, z], XYZ))));
        folder.run(&format!("nearfield planar scan.csv {AT} --size-mm 160,120 --out {name}"));
    }
    folder.run("compare near/far_field.csv far/far_field.csv --out c");
    assert!(folder.figure("c", "/stray_db") < -50.0);
}
