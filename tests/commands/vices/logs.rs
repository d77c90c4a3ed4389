//! Logs of the user's own states, and files that hold two runs.

use phasecal::Complex64;
use serde_json::json;

use crate::common::*;

const CHANNELS: usize = 12;

/// `cells` gets each row's number and codes. Channel 4 stays at code 9.
fn log(rows: usize, header: &str, cells: impl Fn(usize, &[f64]) -> String) -> Folder {
    let (folder, mut noise) = (Folder::new(), Noise(2));
    folder.array(3, 4, "");
    let row = |number: usize| {
        let codes: Vec<f64> =
            (0..CHANNELS).map(|n| if n == 4 { 9.0 } else { (64.0 * noise.uniform()).floor() }).collect();
        codes.iter().map(|code| format!("{code},")).collect::<String>() + &cells(number, &codes)
    };
    let headings: String = (0..CHANNELS).map(|n| format!("code_{n},")).collect();
    folder.write("log.csv", with_header(&(headings + header), &(0..rows).map(row).collect::<Vec<_>>()));
    folder
}

fn sum(gains: &[Complex64], codes: &[f64]) -> Complex64 {
    gains.iter().zip(codes).map(|(gain, &code)| gain * turn(code)).sum()
}

#[test]
fn a_log_without_steps_gives_the_fit_of_every_row_the_level_and_the_stray_path() {
    let gains = some_gains(CHANNELS, 360.0);
    let power_mw = |codes: &[f64]| 1e-4 * (sum(&gains, codes).norm_sqr() + 2.0);
    let folder = log(
        200,
        "power_mw",
        |row, codes| if row % 10 == 3 { String::new() } else { format!("{:.5e}", power_mw(codes)) },
    );
    folder.run("solve array.toml log.csv --out out");
    let summary = folder.summary("out");
    assert_eq!((&summary["unmeasured"], &summary["bench_effects"][0]["kind"]), (&json!([4]), &json!("floor")));
    let (rows, fitted) = (folder.table("log.csv"), folder.table("out/fitted.csv"));
    assert_eq!(fitted.len(), 200);
    for (row, fitted) in rows.iter().zip(&fitted) {
        let codes: Vec<f64> = (0..CHANNELS).map(|n| number(row, &format!("code_{n}"))).collect();
        assert!((number(fitted, "power_dbm") - 10.0 * power_mw(&codes).log10()).abs() < 0.01);
    }
    // The channel that never moves is the stray path.
    let level_dbm = folder.figure("out", "/frequencies/0/level_dbm");
    let [first_db, stray_db] =
        [number(&folder.table("out/channels.csv")[0], "amplitude_db"), folder.figure("out", "/frequencies/0/stray_db")];
    assert!(
        (level_dbm + first_db + 40.0).abs() < 0.01
            && (level_dbm + stray_db + 40.0 - 20.0 * gains[4].norm().log10()).abs() < 0.01
    );
}

#[test]
fn a_log_gives_every_code_and_its_steps_give_the_order() {
    let gains = some_gains(CHANNELS, 360.0);
    let folder = log(400, "step,re,im", |row, codes| {
        let step = row * 7 % 400;
        let stuck: Vec<f64> =
            codes.iter().enumerate().map(|(n, &code)| if n == 7 { f64::from(code as u8 & !8) } else { code }).collect();
        let field = (sum(&gains, &stuck) + 0.01 * Noise(row as u64).complex()) * polar(0.0, 2.0 * step as f64);
        format!("{step},{},{}", field.re, field.im)
    });
    folder.run("solve array.toml log.csv --states --out out");
    assert_eq!(folder.summary("out")["stuck_bits"], json!([{"channel": 7, "part": "phase", "bit": 3}]));
    assert_eq!(folder.table("out/states.csv").len(), 64 * (CHANNELS - 1));
    let field = |row: &Row| Complex64::new(number(row, "re"), number(row, "im"));
    let misses = folder
        .table("log.csv")
        .into_iter()
        .zip(folder.table("out/fitted.csv"))
        .map(|(read, fitted)| (field(&read) - field(&fitted)).norm());
    assert!(misses.fold(0.0, f64::max) < 0.2);
}

fn changed(gains: &[Complex64]) -> Vec<Complex64> {
    gains.iter().enumerate().map(|(n, gain)| gain * polar(0.0, 9.0 * (2.1 * n as f64).sin())).collect()
}

/// Whether both values of every measured channel lie within four sigmas of the result.
fn covers_both(folder: &Folder, first: &[Complex64], second: &[Complex64]) -> bool {
    let rows: Vec<(usize, Row)> =
        folder.table("out/channels.csv").into_iter().enumerate().filter(|(_, row)| row["status"] == "ok").collect();
    [first, second].iter().all(|truth| {
        let ratio = |(n, row): &(usize, Row)| polar(0.0, number(row, "phase_deg")) / truth[*n];
        let common: Complex64 = rows.iter().map(ratio).sum();
        rows.iter().all(|own| (ratio(own) / common).arg().to_degrees().abs() < 4.0 * number(&own.1, "sigma_deg"))
    })
}

#[test]
fn two_runs_of_sweeps_in_one_file_are_not_averaged_in_silence() {
    let (folder, first) = (Folder::new(), some_gains(CHANNELS, 60.0));
    folder.array(3, 4, "");
    let codes: Vec<u16> = (0..64).step_by(8).collect();
    let rows = [&first, &changed(&first)].map(|gains| rev_rows(gains, 0.0.into(), 0.0, &codes)).concat();
    folder.write("both.csv", with_header("channel,phase_code,power_dbm", &rows));
    let text = folder.run("solve array.toml both.csv --out out");
    assert!(text.contains("two runs") && covers_both(&folder, &first, &changed(&first)), "{text}");
}

#[test]
fn two_runs_of_states_in_one_file_are_not_averaged_in_silence() {
    let first = some_gains(CHANNELS, 360.0);
    let second = changed(&first);
    let folder =
        log(600, "power_mw", |row, codes| sum(if row < 300 { &first } else { &second }, codes).norm_sqr().to_string());
    let text = folder.run("solve array.toml log.csv --out out");
    assert!(text.contains("two runs") && covers_both(&folder, &first, &second), "{text}");
}
