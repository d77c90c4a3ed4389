//! The check after alignment, limits, and measuring without a probe.

use crate::common::*;
use serde_json::json;

fn texts(folder: &Folder, out: &str) -> Vec<String> {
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
fn reflections_show_four_breaks_and_four_losses() {
    let folder = Folder::new();
    folder.array(4, 16, "");
    folder.write("healthy.toml", "dead = []");
    folder.write("broken.toml", "dead = []\nfaults = [{ channels = [3, 20, 21, 50], open = true }, { channels = [8, 30, 41, 63], gain_db = -10 }]");
    folder.run("reflections array.toml --bench sim:healthy.toml --out healthy");
    assert!(texts(&folder, "healthy").is_empty());
    folder
        .run("reflections array.toml --bench sim:broken.toml --seed 1 --baseline healthy/reflections.csv --out broken");
    let rows = folder.table("broken/reflections.csv");
    let with = |word: &str| (0..64).filter(|&n| rows[n]["finding"] == word).collect::<Vec<_>>();
    assert_eq!((with("break"), with("loss")), (vec![3, 20, 21, 50], vec![8, 30, 41, 63]));
    assert!([8, 30, 41, 63].iter().all(|&n| (number(&rows[n], "change_db") + 20.0).abs() < 3.0));
    folder.run("solve array.toml broken/journal.jsonl --out again");
    assert_eq!(folder.table("again/reflections.csv")[3]["amplitude_db"], rows[3]["amplitude_db"]);
}

#[test]
fn reflections_and_coupling_come_through_the_protocol_from_a_full_matrix() {
    let (own, mutual) =
        (some_gains(15, 360.0), |i: usize, j: usize| polar(-8.0 - 0.3 * (i + j) as f64, 20.0 * (i * j) as f64));
    let are_neighbours = |i: usize, j: usize| i < j && (j - i == 5 || (j - i == 1 && !j.is_multiple_of(5)));
    let reflections = own.clone();
    let reflect = move |codes: &[f64], request: &serde_json::Value| {
        assert_eq!(request["path"], "reflected");
        let entry = |i: usize, j: usize| {
            if i == j { reflections[i] } else { mutual(i, j) * f64::from(are_neighbours(i.min(j), i.max(j))) }
        };
        (0..225)
            .map(|cell| entry(cell / 15, cell % 15) * turn(codes[cell / 15] + codes[cell % 15]))
            .sum::<phasecal::Complex64>()
            + 0.7
    };
    let (bench, _) = serve_fields(15, json!({"reading": "complex", "paths": ["reflected"]}), reflect, |_, _, reply| {
        Some(reply.to_string())
    });
    let folder = Folder::new();
    folder.array(3, 5, "");
    folder.run(&format!("reflections array.toml --bench {bench} --out own"));
    folder.run(&format!("coupling array.toml --bench {bench} --out mutual"));
    let value = |row: &Row| polar(number(row, "amplitude_db"), number(row, "phase_deg"));
    assert!(
        folder.table("own/reflections.csv").iter().zip(&own).all(|(row, truth)| (value(row) - truth).norm() < 1e-5)
    );
    let rows = folder.table("mutual/coupling.csv");
    assert_eq!(rows.len(), 22);
    assert!(
        rows.iter()
            .all(|row| (value(row) - mutual(number(row, "channel") as usize, number(row, "neighbour") as usize))
                .norm()
                < 1e-5)
    );
    folder.fails(&format!("calibrate array.toml --bench {bench} --pilot"), 1, "does not offer the path \"pilot\"");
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
