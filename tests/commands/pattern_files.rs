//! One lopsided element, written as each field solver and range writes it, and figures as an engineer reads them.

use phasecal::Complex64;

use crate::common::*;

/// Narrower in the y-z plane, and narrower again at the higher frequency.
fn size(theta_deg: f64, phi_deg: f64, frequency_ghz: f64) -> f64 {
    let exponent = (2.0 + 6.0 * phi_deg.to_radians().sin().powi(2)) * (frequency_ghz - 8.0);
    (theta_deg.to_radians() / 2.0).cos().abs().powf(exponent) + 1e-4
}

fn level_db(theta_deg: f64, phi_deg: f64, frequency_ghz: f64) -> f64 {
    20.0 * size(theta_deg, phi_deg, frequency_ghz).log10()
}

/// Along θ̂ and φ̂, polarised along x.
fn parts(theta_deg: f64, phi_deg: f64, frequency_ghz: f64) -> String {
    let field = Complex64::from_polar(size(theta_deg, phi_deg, frequency_ghz), -phi_deg.to_radians());
    format!("{:e} 0 {:e} 0", field.re, field.im)
}

fn range(first: i32, last: i32, step: usize) -> Vec<f64> {
    (first..=last).step_by(step).map(f64::from).collect()
}

fn rows(outer: &[f64], inner: &[f64], row: impl Fn(f64, f64) -> String) -> String {
    outer
        .iter()
        .flat_map(|&outer| inner.iter().map(move |&inner| (outer, inner)))
        .map(|(a, b)| row(a, b) + "\n")
        .collect()
}

/// Those with `true` hold both 9 and 10 GHz, and the others only 10 GHz.
fn files() -> Vec<(&'static str, bool, String)> {
    let (thetas, phis) = (range(0, 180, 10), range(0, 360, 45));
    let both = |block: &dyn Fn(f64) -> String| block(9.0) + &block(10.0);
    let ffs = both(&|f| {
        format!("// counts\n9 19\n\n// rows\n{}\n", rows(&phis, &thetas, |p, t| format!("{p} {t} {}", parts(t, p, f))))
    });
    let ffd = both(&|f| format!("Frequency {f}e9\n{}", rows(&thetas, &range(-180, 180, 45), |t, p| parts(t, p, f))));
    let ffe = both(&|f| {
        let names = "\"Theta\" \"Phi\" \"Re(Etheta)\" \"Im(Etheta)\" \"Re(Ephi)\"\"Im(Ephi)\"\"Gain(Total)\"";
        let body = rows(&phis, &thetas, |p, t| format!("{t} {p} {} -1000", parts(t, p, f)));
        format!("\n#Frequency: {f}E+09\n#No. of Theta Samples: 19\n#No. of Phi Samples: 9\n# {names}\n{body}")
    });
    let grd = both(&|f| format!("0 0 360 180\n9 19 0\n{}", rows(&thetas, &phis, |t, p| parts(t, p, f))));
    let long = both(&|f| rows(&phis, &thetas, |p, t| format!("{},{p},{t},{}", 1e3 * f, level_db(t, p, f))));
    let wide_names = ["0", "90"].map(|p| format!("\"dB(GainTotal) [] - Freq='10GHz' Phi='{p}deg'\"")).join(",");
    let wide = rows(&range(-180, 180, 10), &[0.0], |t, _| {
        format!("{t},{},{}", level_db(t, 0.0, 10.0), level_db(t, 90.0, 10.0))
    });
    let cst_names = "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[      ]  Abs(Left )[  ]  Phase(Left )[deg.]  Abs(Right)[  ]  Phase(Right)[deg.]";
    let cst =
        rows(&range(0, 135, 45), &range(0, 350, 10), |p, t| format!(" {t} {p} {} 1 0 1 0", size(t, p, 10.0).powi(2)));
    let nsi = |name: &str, share_db: fn(f64) -> f64| {
        let body = rows(&range(-90, 90, 45), &range(-180, 180, 10), |p, t| {
            format!(" {t} {p} {} 0", level_db(t, p, 10.0) + share_db(t))
        });
        format!("Theta(deg)  Phi(deg)  Amp  Phase  {name} Data starts on next line:\n{body}\n")
    };
    let (principal, cross) = (
        nsi("P-pol", |t| 10.0 * (1.0 - t.abs() / 200.0).log10()),
        nsi("X-pol", |t| 10.0 * (t.abs() / 200.0 + 1e-9).log10()),
    );
    let cut =
        |p: f64, _| format!("title\n0 10 19 {p} 1 1 2\n{}", rows(&thetas, &[p], |t, p| parts(t, p, 10.0)).trim_end());
    let plain = both(&|f| rows(&[0.0, 90.0], &thetas, |p, t| format!("{f}e9,{t},{p},{}", level_db(t, p, f))));
    vec![
        (
            "a.ffs",
            true,
            format!("// v\n3.0\n// t\nFarfield\n2\n0 0 0\n0 0 1\n1 0 0\n1\n1\n1\n9e9\n\n1\n1\n1\n1e10\n{ffs}"),
        ),
        ("a.ffd", true, format!("0 180 19\n-180 180 9\nFrequencies 2\n{ffd}")),
        ("a.ffe", true, format!("##File Type: Far field\n** remark\n{ffe}")),
        ("a.grd", true, format!("FREQUENCIES [GHz]:\n 0.9E+01 0.1E+02\n++++\n1\n2 1 2 7\n0 0\n0 0\n{grd}")),
        ("long.csv", true, format!("\"Freq [MHz]\",\"Phi [deg]\",\"Theta [deg]\",\"dB(DirTotal) []\"\n{long}")),
        ("plain.csv", true, format!("frequency_hz,theta_deg,phi_deg,amplitude_db\n{plain}")),
        ("wide.csv", false, format!("\"Theta [deg]\",{wide_names}\n{wide}")),
        ("cst.txt", false, format!("{cst_names}\n----------\n{cst}")),
        ("nsi.txt", false, format!("NSI2000 V4\n1  10.0000000  GHz  Phi axis\n\n{principal}{cross}")),
        ("half.cut", false, rows(&[0.0, 90.0], &[0.0], cut)),
    ]
}

fn array_with(folder: &Folder, name: &str) {
    folder.array(1, 2, &format!("[element]\npattern_table = '{name}'"));
    folder.write(
        "array.toml",
        folder.read("array.toml").replace("9.4e9", "9e9, 10e9").replace("dx_mm = 16", "dx_mm = 0.1"),
    );
}

#[test]
fn every_kind_of_file_gives_the_element_at_each_frequency() {
    let folder = Folder::new();
    folder.write("where.csv", "theta_deg,phi_deg\n40,0\n40,90\n60,180\n60,270\n");
    for (name, has_both, text) in files() {
        folder.write(name, text);
        array_with(&folder, name);
        for frequency_ghz in [9.0, 10.0] {
            folder.run(&format!("pattern array.toml --frequency-hz {frequency_ghz}GHz --directions where.csv --out a"));
            for row in folder.table("a/pattern.csv") {
                let expected_db = level_db(
                    number(&row, "theta_deg"),
                    number(&row, "phi_deg"),
                    if has_both { frequency_ghz } else { 10.0 },
                );
                assert!(
                    (number(&row, "amplitude_db") - expected_db).abs() < 0.01,
                    "{name} at {frequency_ghz} GHz: {row:?}"
                );
            }
        }
        folder.run(&format!("convert {} --frequency-hz 10GHz --out b", name.replace("plain.csv", "a.ffd")));
        folder.run(&format!("compare a.ffs {name} --frequency-hz 10GHz --out c"));
        assert!(folder.figure("c", "/stray_db") < -100.0, "{name}");
    }
}

#[test]
fn the_advice_for_patterns_without_frequencies_works() {
    let (folder, (_, _, one)) = (Folder::new(), files().pop().unwrap());
    folder.write("two.cut", one.repeat(2));
    array_with(&folder, "two.cut");
    folder.fails("pattern array.toml --out a", 1, "convert --number N");
    folder.run("convert two.cut --number 2 --out second");
    array_with(&folder, "second/far_field.csv");
    assert!(folder.run("pattern array.toml --out a").contains("mirrored"));

    folder.write("a.ffs", &files()[0].2);
    array_with(&folder, "a.ffs");
    folder.write("array.toml", folder.read("array.toml").replace("10e9", "12e9"));
    folder.fails("pattern array.toml --out a", 1, "no pattern at 12 GHz");
}

#[test]
fn a_lines_beam_lies_in_its_scan_plane_and_has_a_width_at_the_horizon() {
    let folder = Folder::new();
    folder.array(1, 8, "");
    let per_channel_deg = 360.0 * 16.0 * 9.4e9 / 299_792_458e3;
    for tilt_deg in range(-50, 50, 10).into_iter().filter(|&tilt_deg| tilt_deg != 0.0) {
        let row = |n: f64, _| format!("{n},0,{}", -n * per_channel_deg * tilt_deg.to_radians().sin());
        folder.write("tilted.csv", "channel,amplitude_db,phase_deg\n".to_owned() + &rows(&range(0, 7, 1), &[0.0], row));
        folder.run("pattern array.toml --channels tilted.csv --out a");
        assert!(
            (folder.figure("a", "/beam_azimuth_deg") - tilt_deg).abs() < 0.05
                && folder.figure("a", "/beam_elevation_deg").abs() < 0.05
        );
        assert!(folder.figure("a", "/highest_sidelobe/level_db") < -3.0, "{tilt_deg}°");
    }
    // An end-fire beam is round.
    folder.write("array.toml", folder.read("array.toml").replace("dx_mm = 16", "dx_mm = 8"));
    folder.run("pattern array.toml --steer-deg 90,0 --out a");
    assert!((folder.figure("a", "/x_cut/beamwidth_deg") - folder.figure("a", "/y_cut/beamwidth_deg")).abs() < 0.1);
}

#[test]
fn ripple_on_the_main_beam_is_no_sidelobe() {
    let folder = Folder::new();
    folder.array(4, 24, "");
    // Two beams so near that they dip by under 3 dB between them.
    let row = |n: f64, _| format!("{n},{},0", (0.205 * (n % 24.0 - 11.5)).cos() * (0.12 * (n % 24.0 - 11.5)).cos());
    folder.write("broad.csv", "channel,re,im\n".to_owned() + &rows(&range(0, 95, 1), &[0.0], row));
    folder.run("pattern array.toml --channels broad.csv --out a");
    assert!(folder.figure("a", "/highest_sidelobe/level_db") < -9.0);
}
