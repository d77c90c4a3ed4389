//! Tables as other programs save them.

mod columns;
mod saved;

use phasecal::Complex64;

use crate::common::*;

const HEADER: &str = "channel,phase_code,power_dbm";

fn sweeps(spread_deg: f64) -> Vec<String> {
    rev_rows(&some_gains(8, spread_deg), Complex64::ZERO, 0.0, &[0, 8, 16, 24, 32, 40, 48, 56])
}

#[test]
fn no_row_is_lost_to_the_way_a_table_was_saved() {
    let (folder, rows) = (Folder::new(), sweeps(40.0));
    folder.array(2, 4, "");
    let with = |row: fn(&String) -> String| rows.iter().map(row).collect::<Vec<_>>();
    let labview = "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\nChannels\t3\t\t\t\n\
                   X_Dimension\tTime\tTime\tTime\t\nX0\t0\t0\t0\t\n***End_of_Header***\t\t\t\t\n\
                   X_Value\tchannel\tphase_code\tpower_dbm\tComment";
    for (text, options) in [
        (rows.join("\n"), "--column channel=1 --column phase_code=2 --column power_dbm=3"),
        (with_header(&format!("file,{HEADER}"), &with(|row| format!("/data/run.s2p,{row}"))), ""),
        (rows.chunks(32).map(|half| with_header(&format!("\u{feff}{HEADER}"), half)).collect(), ""),
        (with_header(labview, &with(|row| format!("\t{}", row.replace(',', "\t")))), ""),
    ] {
        folder.write("rev.txt", &text);
        folder.run(&format!("solve array.toml rev.txt {options} --out a"));
        assert_eq!(folder.summary("a")["readings"], 64, "{text}");
        assert!(worst_error(&folder.gains("a"), &some_gains(8, 40.0)) < 1e-3);
    }
}

#[test]
fn a_frequency_under_an_analysers_name_keeps_its_rows_apart() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.write("array.toml", folder.read("array.toml").replace("9.4e9", "9.4e9, 9.6e9"));
    let at = |frequency_ghz: f64, spread_deg: f64| {
        sweeps(spread_deg).into_iter().map(move |row| format!("{frequency_ghz},1000,{row}"))
    };
    for heading in ["CW Freq (GHz)", "Stimulus [GHz]"] {
        let rows: Vec<String> = at(9.4, 40.0).chain(at(9.6, 70.0)).collect();
        folder.write("rev.csv", with_header(&format!("{heading},IF frequency (Hz),{HEADER}"), &rows));
        assert!(folder.run("solve array.toml rev.csv --out a").contains("was taken as the frequency"));
        assert!(worst_error(&folder.gains("a")[8..], &some_gains(8, 70.0)) < 1e-3);
    }
}

#[test]
fn what_cannot_be_used_is_named() {
    let folder = Folder::new();
    folder.array(1, 2, "");
    folder.write("scan.mat", b"MATLAB 5.0 MAT-file\0\0\x01");
    folder.fails("solve array.toml scan.mat --out a", 1, "a MATLAB file");
    folder.write("weights.csv", "channel,amplitude_db,phase_deg\n0,0,0\n1,0,40\n");
    folder.write("constants.csv", "channel,phase_code,enabled\n0,0,1.0\n1,0,1.000000e+00\n");
    folder.run("pattern array.toml --channels weights.csv --constants constants.csv --out a");
    folder.array(1, 2, "shifter_table = \"a\\u001b[2J.csv\"");
    folder.fails("pattern array.toml --out a", 1, "a\\u{1b}[2J.csv");
}

#[test]
fn a_tapers_phases_reach_the_pattern_and_the_export() {
    let folder = Folder::new();
    folder.array(1, 4, "");
    let phases_deg = [0.0, 45.0, 135.0, 22.5];
    let rows = |row: fn(usize, f64) -> String| {
        phases_deg.into_iter().enumerate().map(|(n, own)| row(n, own)).collect::<Vec<_>>()
    };
    folder.write("ideal.csv", with_header("channel,re,im", &rows(|n, _| format!("{n},1,0"))));
    folder.write("towards.csv", "theta_deg,phi_deg\n0,0\n20,0\n");
    let level_db = |theta_deg: f64| {
        let path_deg = 360.0 * 16.0 / 31.8928 * theta_deg.to_radians().sin();
        let sum: Complex64 = phases_deg.iter().zip(0..).map(|(own, n)| polar(0.0, own + path_deg * f64::from(n))).sum();
        20.0 * sum.norm().log10()
    };
    for text in [
        with_header("channel,amplitude_db,phase_deg", &rows(|n, own| format!("{n},-3,{own}"))),
        with_header("channel,phase_deg", &rows(|n, own| format!("{n},{own}"))),
        with_header("channel,weight", &rows(|n, own| format!("{n},{}", polar(0.0, own)))),
    ] {
        folder.write("weights.csv", text);
        folder.run("pattern array.toml --taper weights.csv --directions towards.csv --out a");
        let found_db: Vec<f64> = folder.table("a/pattern.csv").iter().map(|row| number(row, "amplitude_db")).collect();
        assert!((found_db[1] - found_db[0] - level_db(20.0) + level_db(0.0)).abs() < 1e-3);
        folder.run("export array.toml ideal.csv --taper weights.csv --format csv --out b");
        let codes: Vec<f64> = folder.table("b/export.csv").iter().map(|row| number(row, "phase_code")).collect();
        assert_eq!(codes.iter().map(|code| (code - codes[0]).rem_euclid(64.0) * 5.625).collect::<Vec<_>>(), phases_deg);
    }
}
