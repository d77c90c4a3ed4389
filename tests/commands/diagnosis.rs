//! The check after alignment, limits, and measuring without a probe.

use crate::common::*;
use serde_json::json;

pub fn texts(folder: &Folder, out: &str) -> Vec<String> {
    folder.summary(out)["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|finding| finding["text"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn the_check_after_alignment_passes_and_then_names_the_module_that_moved() {
    let folder = Folder::new();
    folder.write("moved.toml", "faults = [{ module = 7, phase_deg = 60 }, { row = 11, half = 'left', dead = true }]");
    folder.run("calibrate arrays/demo.toml --bench sim --out factory");
    assert!(folder.table("factory/half_rows.csv").iter().all(|row| row["flags"].is_empty()));
    let check = "calibrate arrays/demo.toml --constants factory/constants.csv --limits arrays/demo.limits.toml";
    for method in ["coded", "dynamic", "rev"] {
        assert!(folder.run(&format!("{check} --bench sim --method {method} --restart --out good")).contains("PASS"));
        assert!((1.3..2.3).contains(&folder.figure("good", "/diagnosis/0/rms_phase_deg")), "{method}");
    }
    let (status, text, _) = folder.try_run(&format!("{check} --bench sim:moved.toml --verify --out bad"));
    assert!(
        status == 3 && text.contains("max_failed_groups is 2 (limit 0)") && text.contains("as predicted"),
        "{text}"
    );
    assert!(
        texts(&folder, "bad")[0] == "the left half of row 11 is dead"
            && texts(&folder, "bad")[1].starts_with("module 7 is +")
    );
    assert!((number(&folder.table("bad/modules.csv")[7], "mean_phase_deg") - 60.0).abs() < 2.0);
    assert_eq!(folder.table("bad/modules.csv")[7]["flags"], "phase");
    let row = &folder.table("bad/half_rows.csv")[22];
    assert_eq!((row["flags"].as_str(), row["mean_phase_deg"].as_str()), ("dead", ""));

    // The check's own constants are complete ones, which align the array as it now is.
    assert!(folder.figure("bad", "/true_error/0/aligned_rms_deg") < 2.6);
    folder.fails("export arrays/demo.toml bad/channels.csv --format csv", 1, "with constants loaded");
    folder.run("solve arrays/demo.toml bad/journal.jsonl --out again");
    assert_eq!(folder.read("again/channels.csv"), folder.read("bad/channels.csv"));
    folder.run("diagnose arrays/demo.toml bad/channels.csv --mean-phase-deg 70 --channel-phase-deg 80 --out lenient");
    assert_eq!(folder.summary("lenient")["misphased"], json!([]));
    folder.fails("diagnose arrays/demo.toml lenient/channels.csv --out lenient", 2, "would replace");
}

#[test]
fn an_unaligned_array_is_judged_against_a_baseline_and_never_passes_without() {
    let folder = Folder::new();
    folder.write("moved.toml", "faults = [{ channels = [20], phase_deg = -40 }]");
    folder.run("calibrate arrays/triangular.toml --bench sim --out factory");
    folder.run("calibrate arrays/triangular.toml --bench sim:moved.toml --seed 1 --out today");
    folder.run("diagnose arrays/triangular.toml today/channels.csv --baseline factory/channels.csv --out out");
    assert_eq!(folder.summary("out")["misphased"], json!([20]));
    folder.write("limits.toml", "[channels]\nmax_faulty = 50");
    let (status, text, _) =
        folder.try_run("diagnose arrays/triangular.toml today/channels.csv --limits limits.toml --out out");
    assert!(status == 3 && text.contains("not aligned"), "{text}");
    folder.write("limits.toml", "[channels]\nmax_ded = 50");
    folder.fails(
        "diagnose arrays/triangular.toml today/channels.csv --limits limits.toml",
        1,
        "line 2, column 1: unknown key `max_ded`",
    );
}

#[test]
fn the_pilot_refreshes_constants_after_a_module_swap() {
    let folder = Folder::new();
    folder.write("swapped.toml", "faults = [{ module = 4, gain_db = 2, phase_deg = 110 }]");
    folder.run("calibrate arrays/demo.toml --bench sim --out factory");
    folder.run("calibrate arrays/demo.toml --bench sim --pilot --out stored");
    assert!(!folder.path("stored/constants.csv").exists());
    folder.run("calibrate arrays/demo.toml --bench sim:swapped.toml --pilot --seed 1 --out pilot");
    folder.run("refresh arrays/demo.toml factory/channels.csv --stored-pilot stored/channels.csv --pilot pilot/channels.csv --out new");
    assert_eq!(folder.summary("new")["changed"], json!([8, 9, 24, 25, 40, 41]));
    folder.run("calibrate arrays/demo.toml --bench sim:swapped.toml --constants new/constants.csv --limits arrays/demo.limits.toml --out check");
    assert_eq!(folder.summary("check")["misphased"], json!([]));
}
