//! Transmit and receive, polarisations and temperatures, kept apart from the log to the export.

use phasecal::Complex64;
use serde_json::json;

use crate::common::*;

/// Each channel's phase and level move at a rate of their own.
fn truth(mode: &str, celsius: f64) -> Vec<Complex64> {
    let gains = some_gains(8, if mode == "tx" { 50.0 } else { 80.0 }).into_iter().zip(0..);
    gains.map(|(gain, n)| gain * polar(-0.002 * f64::from(n) * celsius, 0.1 * f64::from(n % 5) * celsius)).collect()
}

/// REV sweeps under four conditions, with a thermometer that jitters.
fn solved_log() -> Folder {
    let (folder, mut rows) = (Folder::new(), Vec::new());
    folder.array(2, 4, "");
    for celsius in [60.0, -20.0] {
        for (mode, word) in [("tx", "Transmit"), ("rx", "RX")] {
            let sweeps = rev_rows(&truth(mode, celsius), polar(-200.0, 0.0), 0.0, &[0, 8, 16, 24, 32, 40, 48, 56]);
            let jitters = [-0.3, 0.3].into_iter().cycle();
            rows.extend(sweeps.iter().zip(jitters).map(|(row, jitter)| format!("{row},{word},{}", celsius + jitter)));
        }
    }
    folder.write("log.csv", with_header("channel,phase_code,power_dbm,Mode,Temp (°C)", &rows));
    folder.run("solve array.toml log.csv --out all");
    folder
}

#[test]
fn a_log_gives_one_result_for_each_condition_and_never_a_blend() {
    let folder = solved_log();
    for (name, mode, celsius) in [("tx_minus20c", "tx", -20.0), ("tx_60c", "tx", 60.0), ("rx_60c", "rx", 60.0)] {
        let part = format!("all/conditions/{name}");
        assert!(worst_error(&folder.gains(&part), &truth(mode, celsius)) < 1e-3, "{name}");
        assert_eq!(folder.summary(&part)["condition"], json!({"mode": mode, "temperature_c": celsius}));
    }
    assert!(!folder.path("all/channels.csv").exists() && folder.summary("all")["conditions"][3].is_object());

    folder.run("solve array.toml log.csv --condition mode=rx --condition temperature_c=60 --out all");
    assert!(worst_error(&folder.gains("all"), &truth("rx", 60.0)) < 1e-3);
    assert!(!folder.path("all/conditions").exists() && folder.path("all/earlier-1/conditions/tx_60c").exists());
    folder.fails("solve array.toml log.csv --condition temperature_c=20", 1, "20 °C is needed");
}

#[test]
fn a_thermometer_may_skip_rows_and_one_that_sweeps_is_noted() {
    let folder = solved_log();
    let log = folder.read("log.csv");
    folder.write("log.csv", log.replacen(",60.3\n", ",n/a\n", 40));
    folder.run("solve array.toml log.csv --out gaps");
    assert!(worst_error(&folder.gains("gaps/conditions/tx_60c"), &truth("tx", 60.0)) < 1e-3);
    folder.write("log.csv", log.replace(",60.3\n", ",\n"));
    folder.fails("solve array.toml log.csv", 1, "lies between 59.7 and -20.3");

    let sweeps = rev_rows(&truth("tx", 0.0), polar(-200.0, 0.0), 0.0, &[0, 16, 32, 48]);
    let rows = Vec::from_iter(sweeps.iter().zip(20..).map(|(row, celsius)| format!("{row},{celsius}")));
    folder.write("log.csv", with_header("channel,phase_code,power_dbm,temp_c", &rows));
    assert!(folder.run("solve array.toml log.csv --out warming").contains("moves by 31 K"));
}

#[test]
fn a_users_words_make_no_path_and_no_formula() {
    let folder = solved_log();
    folder.write("log.csv", folder.read("log.csv").replace("Transmit", "=../x").replace("RX", "../x"));
    folder.run("solve array.toml log.csv --out odd");
    let folders = std::fs::read_dir(folder.path("odd/conditions")).unwrap().count();
    assert_eq!((folders, &folder.table("odd/conditions/x_60c/channels.csv")[0]["mode"][..2]), (4, "'="));
}

#[test]
fn one_export_holds_them_all_and_interpolates_in_temperature() {
    let folder = solved_log();
    folder
        .run("export array.toml all --temperature-c 10 --temperature-c 60 --format csv,json,c,binary,verilog --out e");
    let (rows, bytes) = (folder.table("e/export.csv"), std::fs::read(folder.path("e/export.bin")).unwrap());
    assert_eq!((rows.len(), bytes[8], bytes.len()), (32, 2, 176 + 32 + 4 * (16 + 36 + 32) + 4));
    for (table, (mode, celsius)) in [("tx", 10.0), ("tx", 60.0), ("rx", 10.0), ("rx", 60.0)].into_iter().enumerate() {
        let (rows, bytes) = (&rows[8 * table..][..8], &bytes[208 + 84 * table + 16..]);
        assert_eq!((rows[0]["mode"].as_str(), number(&rows[0], "temperature_c")), (mode, celsius));
        assert_eq!((&bytes[..2], &bytes[32..36]), (mode.as_bytes(), &(celsius as f32).to_le_bytes()[..]));
        assert_eq!(f64::from(bytes[40]), number(&rows[1], "phase_code"));
        let loaded = |(row, gain): (&Row, Complex64)| gain / gain.norm() * turn(number(row, "phase_code"));
        let loaded = Vec::from_iter(rows.iter().zip(truth(mode, celsius)).map(loaded));
        assert!(worst_error(&loaded, &[polar(0.0, 0.0); 8]) < 0.05, "{mode} {celsius}");
    }
    let program = "#include <stdio.h>\n#include \"e/export.h\"\n\
                   int main(void) { printf(\"%s %g\", phasecal_mode[2], phasecal_temperature_c[2]); return 0; }\n";
    folder.write("main.c", program);
    if folder.tool("cc", &["-std=c99", "-Wall", "-Werror", "main.c", "-o", "main"]).is_some() {
        assert_eq!(folder.tool(folder.path("main").to_str().unwrap(), &[]).unwrap(), "rx 10");
    }
    let chosen = "--channels all/conditions/rx_60c/channels.csv --constants e/export.csv";
    folder.run(&format!("pattern array.toml {chosen} --out p"));
    assert!(folder.figure("p", "/beam_theta_deg") < 1.0);

    folder.run("export array.toml all/conditions/rx_60c all/conditions/tx_60c --format adar1000 --out chip");
    let tables =
        serde_json::from_str::<serde_json::Value>(&folder.read("chip/adar1000.json")).unwrap()["tables"].take();
    assert!(tables[0]["elements"]["1"]["rx_phase"].is_number() && tables[1]["elements"]["1"]["tx_phase"].is_number());
    folder.run("export array.toml all/conditions/tx_60c --format binary --out one");
    assert_eq!(std::fs::read(folder.path("one/export.bin")).unwrap()[8], 1);
    folder.fails("export array.toml all --temperature-c 85 --format csv", 1, "not extrapolated");
    folder.fails("export array.toml all all/conditions/tx_60c --format csv", 1, "the same condition");
}

#[test]
fn only_like_is_compared_with_like() {
    let folder = solved_log();
    let [hot, cold, received] = ["tx_60c", "tx_minus20c", "rx_60c"].map(|name| format!("all/conditions/{name}"));
    folder.fails(&format!("diagnose array.toml {hot} --baseline {received}"), 1, "tx is needed");
    folder.fails(
        &format!("diagnose array.toml {hot}/channels.csv --baseline {cold}/channels.csv"),
        1,
        "not extrapolated",
    );
    folder.fails(&format!("combine {hot} {received} --array array.toml"), 1, "tx is needed");

    let [cold, hot] = [cold, hot].map(|part| folder.read(&format!("{part}/channels.csv")));
    folder.write("both.csv", cold + hot.split_once('\n').unwrap().1);
    let rows =
        Vec::from_iter(truth("tx", 30.0).iter().enumerate().map(|(n, own)| format!("{n},{},{}", own.re, own.im)));
    folder.write("today.csv", with_header("channel,re,im", &rows));
    folder.run("diagnose array.toml today.csv --baseline both.csv --condition temperature_c=30 --out d");
    assert!(folder.figure("d", "/diagnosis/0/rms_phase_deg") < 0.05);
    folder.fails("diagnose array.toml today.csv --baseline both.csv", 1, "choose one");
}

#[test]
fn runs_without_a_probe_keep_their_condition() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.run("reflections array.toml --bench sim --condition mode=tx --out then");
    let again = "reflections array.toml --bench sim --baseline then/reflections.csv --restart --out now";
    folder.fails(&format!("{again} --condition mode=rx"), 1, "it holds for tx");
    assert!(folder.run(again).contains("no stated condition"));

    for (name, options, celsius) in [("factory", "", 22), ("stored", "--pilot", 23), ("today", "--pilot", 55)] {
        let condition = format!("--condition polarisation=H --condition temperature_c={celsius}");
        folder.run(&format!("calibrate array.toml --bench sim {options} {condition} --out {name}"));
    }
    let refresh = "refresh array.toml factory/channels.csv --out new --stored-pilot";
    folder.run(&format!("{refresh} stored/channels.csv --pilot today/channels.csv"));
    assert_eq!(folder.summary("new")["condition"], json!({"polarisation": "h", "temperature_c": 55.0}));
    folder.run("calibrate array.toml --bench sim --condition polarisation=h --condition temperature_c=55 --out hot");
    let [stale, fresh] = ["factory", "new"].map(|name| rms_error(&folder.gains(name), &folder.gains("hot")));
    assert!(stale > 0.08 && fresh < 0.02, "{stale} {fresh}");
    folder.fails(&format!("{refresh} today/channels.csv --pilot stored/channels.csv"), 1, "55 °C");

    folder.fails(
        "calibrate array.toml --bench sim --resume --condition polarisation=v --out factory",
        2,
        "another condition",
    );
    folder.run("solve array.toml factory/journal.jsonl --out again");
    assert_eq!(folder.table("again/constants.csv")[0]["temperature_c"], "22");
}
