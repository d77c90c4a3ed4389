//! The wrong file given to a command, and a folder that is used twice.

use std::time::{Duration, SystemTime};

use crate::common::*;

/// With an array of eight channels, calibrated into `bare`.
fn calibrated() -> Folder {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.run("calibrate array.toml --bench sim --out bare");
    folder
}

#[test]
fn refresh_refuses_the_wrong_kind_of_file() {
    let folder = calibrated();
    folder.run("calibrate array.toml --bench sim --pilot --out stored");
    folder.run("calibrate array.toml --bench sim --pilot --seed 1 --out today");
    let stored = std::fs::File::options().write(true).open(folder.path("stored/channels.csv")).unwrap();
    stored.set_modified(SystemTime::now() - Duration::from_secs(3600)).unwrap();
    let refresh = |factory: &str, stored: &str, pilot: &str, out: &str| {
        let pilots = format!("--stored-pilot {stored}/channels.csv --pilot {pilot}/channels.csv");
        format!("refresh array.toml {factory}/channels.csv {pilots} --out {out}")
    };
    assert!(!folder.run(&refresh("bare", "stored", "today", "new")).contains("swapped"));
    assert!(folder.run(&refresh("bare", "today", "stored", "out")).contains("swapped"));
    folder.fails(&refresh("bare", "bare", "today", "out"), 1, "these are bare channels");
    folder.fails(&refresh("bare", "stored", "bare", "out"), 1, "these are bare channels");
    folder.fails(&refresh("new", "stored", "today", "out"), 1, "already refreshed");
    folder.run("export array.toml new/channels.csv --format csv --out firmware");
    folder.run("diagnose array.toml new/channels.csv --baseline bare/channels.csv --out diagnosis");
}

#[test]
fn a_baseline_of_another_view_is_refused() {
    let folder = calibrated();
    folder.run("calibrate array.toml --bench sim --pilot --out pilot");
    folder.run("calibrate array.toml --bench sim --constants bare/constants.csv --out loaded");
    for view in ["pilot", "loaded"] {
        let line = format!("diagnose array.toml {view}/channels.csv --baseline bare/channels.csv");
        folder.fails(&line, 1, &format!("view is bare and that of {view}/channels.csv is {view}"));
    }
}

#[test]
fn the_channels_of_a_smaller_array_are_refused() {
    let folder = calibrated();
    folder.array(4, 4, "");
    folder.fails("export array.toml bare/channels.csv --format c", 1, "lists 8 channels and the array has 16");
    folder.fails("diagnose array.toml bare/channels.csv", 1, "lists 8 channels and the array has 16");
    folder.write("own.csv", "channel,amplitude_db,phase_deg\n0,0,0\n1,0,10\n2,0,20\n");
    folder.fails("export array.toml own.csv --format c", 1, "lists 3 channels");
}

#[test]
fn a_plan_with_readings_in_it_is_not_overwritten() {
    let (folder, line) = (Folder::new(), "plan arrays/line-8.toml --out plan");
    folder.run(line);
    folder.run(line);
    let edited = folder.read("plan/plan.csv").replace('\n', ",-40\n").replacen("-40", "power_dbm", 1);
    folder.write("plan/plan.csv", &edited);
    folder.fails(line, 2, "may hold readings");
    assert_eq!(folder.read("plan/plan.csv"), edited);
}

#[test]
fn a_second_export_leaves_no_file_of_the_first() {
    let folder = calibrated();
    folder.run("export array.toml bare/channels.csv --format c,csv --out firmware");
    let header = folder.read("firmware/export.h");
    assert!(folder.run("export array.toml bare/channels.csv --format csv --out firmware").contains("earlier-1"));
    assert!(!folder.path("firmware/export.h").exists() && folder.path("firmware/export.csv").exists());
    assert_eq!(folder.read("firmware/earlier-1/export.h"), header);
}

#[test]
fn a_calibration_survives_other_commands_in_its_folder() {
    let folder = calibrated();
    let summary = folder.read("bare/summary.json");
    folder.write("copy.csv", folder.read("bare/channels.csv"));
    for line in [
        "pattern array.toml",
        "plan array.toml",
        "export array.toml copy.csv --format c",
        "diagnose array.toml copy.csv",
        "calibrate array.toml --dry-run",
        "nearfield three-antenna 1 2 3 --distance-mm 3m --frequency-hz 9.4GHz",
    ] {
        folder.fails(&format!("{line} --out bare"), 2, "holds the results of a calibration");
    }
    folder.fails("solve array.toml bare/channels.csv --out bare", 2, "would replace");
    folder.fails("solve array.toml copy.csv --out other", 1, "already solved");
    assert!(folder.read("bare/summary.json") == summary && !folder.path("bare/earlier-1").exists());
}

#[test]
fn one_channel_and_a_short_time_are_worded_as_such() {
    let folder = Folder::new();
    folder.array(3, 4, "");
    let mut rows = rev_rows(&some_gains(12, 60.0), polar(-60.0, 0.0), 0.0, &[0, 16, 32, 48]);
    rows.drain(20..22);
    folder.write("rev.csv", with_header("channel,phase_code,power_dbm", &rows));
    assert!(folder.run("solve array.toml rev.csv --out out").contains("channel 5 has too few states and is left"));
    assert!(folder.run("calibrate array.toml --dry-run --reading-time-s 1ms --out dry").contains("under a second"));
}

#[test]
fn channels_from_powers_are_refused_once_the_phase_sense_is_corrected() {
    let folder = calibrated();
    folder.run("calibrate array.toml --bench sim --method walsh --out complex");
    folder.array(2, 4, "phase_sense = 'lag'");
    for line in ["export array.toml bare --format c", "diagnose array.toml complex --baseline bare/channels.csv"] {
        folder.fails(line, 1, "worked out with phase_sense lead, and the array now has lag");
    }
    assert!(!folder.run("export array.toml complex --format c --out firmware").contains("Note"));
    folder.run("solve array.toml bare/journal.jsonl --out again");
    assert!(!folder.run("export array.toml again --format c --out firmware").contains("Note"));
}

#[test]
fn an_export_tells_what_its_run_knew() {
    let folder = Folder::new();
    folder.array(4, 4, "can_switch_off = true");
    folder.write("stuck.toml", "stuck = [{ channel = 5, bit = 4, high = false }]");
    folder.run("calibrate array.toml --bench sim:stuck.toml --states --out all");
    let plain = folder.run("export array.toml all --format csv --out firmware");
    assert!(plain.contains("give its states.csv as --states") && plain.contains("channel 5 is stuck"), "{plain}");
    assert!(!folder.run("export array.toml all --states all/states.csv --format csv --out firmware").contains("Note"));

    folder.write("lossy.toml", "lost_writes = 0.01");
    let measured =
        folder.run("calibrate array.toml --bench sim:lossy.toml --method harmonic --readings 2000 --out lossy");
    assert!(measured.contains("NOT fully corrected"), "{measured}");
    assert!(folder.run("export array.toml lossy --format csv --out firmware").contains("could not fully correct"));
}

#[test]
fn a_slip_in_the_array_file_or_a_folder_for_a_file_is_named() {
    let folder = calibrated();
    folder.fails("pattern array.toml --channels bare", 1, "this is a folder");
    let array = folder.read("array.toml");
    folder.write("array.toml", array.replace("= 16", "= 0.016").replace("= 15", "= 0.015"));
    assert!(folder.run("export array.toml bare --format c --out firmware").contains("only 0.0005 wavelengths apart"));
    folder.write("array.toml", array.replace("[9.4e9]", "9.4e9"));
    folder.fails("pattern array.toml", 1, "square brackets");
}
