//! `auto` on controllers that write slowly, and the dry run's comparison of the methods.

use std::time::Duration;

use serde_json::json;

use crate::common::*;

/// Each channel written takes 2 ms, for as long as the bench is being timed. It hangs up after `last` readings, once.
fn slow_controller(last: usize) -> String {
    let answer = move |count: usize, request: &serde_json::Value, reply: serde_json::Value| {
        if count <= 8 {
            std::thread::sleep(Duration::from_millis(2) * request["channel"].as_array().unwrap().len() as u32);
        }
        (count != last + 1).then(|| reply.to_string())
    };
    serve(96, json!({"reading": "power"}), answer).0
}

#[test]
fn slow_writes_choose_sweeps_and_a_resumed_run_keeps_to_them() {
    let (folder, bench) = (Folder::new(), slow_controller(300));
    folder.array(8, 12, "");
    folder.fails(&format!("calibrate array.toml --bench {bench} --unit SN-1 --out a"), 1, "--resume");
    // By now the controller is quick, and a fresh run would not choose sweeps.
    let text = folder.run(&format!("calibrate array.toml --bench {bench} --resume --out a"));
    assert!(text.contains("rev (chosen because writing a channel takes"), "{text}");
    assert!(worst_error(&folder.gains("a"), &some_gains(96, 360.0)) < 1e-3);
    assert_eq!(folder.summary("a")["readings"], folder.read("a/journal.jsonl").matches("power_mw").count());
    folder.run("solve array.toml a/journal.jsonl --out again");
    assert_eq!(folder.summary("again")["unit"], "SN-1");
    assert_eq!(folder.read("again/channels.csv"), folder.read("a/channels.csv"));
    folder.fails(
        &format!("calibrate array.toml --bench {bench} --resume --method coded --out a"),
        2,
        "by the rev method",
    );
    assert!(folder.summary("a")["target_met"] == true && folder.figure("a", "/write_time_s") > 0.0);
}

#[test]
fn a_budget_without_a_target_is_spent_on_the_most_accurate_method() {
    let (folder, bench) = (Folder::new(), slow_controller(usize::MAX - 1));
    folder.array(8, 12, "");
    folder.run(&format!("calibrate array.toml --bench {bench} --readings 900 --out a"));
    assert!(folder.summary("a")["method"] == "coded" && folder.figure("a", "/readings") <= 900.0);
}

#[test]
fn a_dry_run_counts_the_writes_of_each_method() {
    let folder = Folder::new();
    folder.array(32, 32, "");
    let dry_run = "calibrate array.toml --dry-run --reading-time-s 5ms --out dry";
    folder.run(&format!("{dry_run} --write-time-s 0.2ms"));
    let summary = folder.summary("dry");
    let [rev, coded] = [0, 1].map(|place| &summary["methods"][place]);
    assert_eq!((&summary["method"], &rev["method"], &coded["method"]), (&json!("rev"), &json!("rev"), &json!("coded")));
    // A sweep writes one or two channels at each step, and a Walsh function half of them.
    let per_reading_ms =
        |own: &serde_json::Value| 1e3 * own["bench_time_s"].as_f64().unwrap() / own["readings"].as_f64().unwrap();
    assert!((5.2..5.8).contains(&per_reading_ms(rev)) && (100.0..115.0).contains(&per_reading_ms(coded)), "{summary}");

    folder.run(dry_run);
    assert_eq!(folder.summary("dry")["method"], "coded");
    folder.run(&format!("{dry_run} --write-time-s 0.2ms --target-deg 0.05"));
    assert_eq!(folder.summary("dry")["method"], "coded");
}

#[test]
fn a_small_stand_in_foretells_a_large_array() {
    let folder = Folder::new();
    folder.array(30, 30, "");
    for method in ["coded", "rev", "walsh", "coded --target-deg 0.25"] {
        folder.run(&format!("calibrate array.toml --method {method} --dry-run --out dry"));
        folder.run(&format!("calibrate array.toml --method {method} --bench sim --restart --out wet"));
        for (foretold, found) in [("/expected_sigma_deg", "/sigma_deg"), ("/readings", "/readings")] {
            let ratio = folder.figure("dry", foretold) / folder.figure("wet", found);
            assert!((0.8..1.25).contains(&ratio), "{method}: {foretold} {ratio}");
        }
    }
}
