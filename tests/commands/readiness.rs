//! What is not fit to use must not be called so.

use phasecal::Complex64;

use crate::common::*;

#[test]
fn a_bench_is_ready_only_if_its_trial_run_gives_a_result_with_no_note() {
    let folder = Folder::new();
    let saturated = "compression_point_db = 10\ncompression_knee = 6";
    for (sim, verdict) in [("", "is ready"), ("unsettled_share = 0.2", "works, but"), (saturated, "is not ready")] {
        folder.write("sim.toml", format!("drift_db = 0\n{sim}"));
        let printed = folder.run("check arrays/practice.toml --bench sim:sim.toml --out out");
        assert!(printed.contains(&format!("The bench {verdict}")), "{printed}");
        assert_eq!(folder.summary("out")["ready"], sim.is_empty());
    }
}

#[test]
fn too_few_phase_bits_in_the_array_file_are_not_called_corrected() {
    let (folder, gains) = (Folder::new(), some_gains(64, 360.0));
    folder.array(8, 8, "");
    folder.write("array.toml", folder.read("array.toml").replace("bits = 6", "bits = 5"));
    let field = move |codes: &[f64], request: &serde_json::Value| {
        let sum: Complex64 = gains.iter().zip(codes).map(|(gain, &code)| gain * turn(code)).sum();
        sum + Noise(request["id"].as_u64().unwrap()).complex() * 0.01
    };
    let hello = serde_json::json!({"reading": "complex", "channels": 64});
    let (bench, _) = serve_fields(64, hello, field, |_, _, right| Some(right.to_string()));
    folder.run(&format!("calibrate array.toml --bench {bench} --method walsh --out out"));
    let effect = &folder.summary("out")["bench_effects"][0];
    assert!(effect["corrected"] == false && effect["advice"].as_str().unwrap().contains("phase_bits"), "{effect}");
}

#[test]
fn a_verification_that_was_left_out_leads_the_report() {
    let folder = Folder::new();
    folder.write("sim.toml", "dead = []");
    folder.run("calibrate arrays/practice.toml --bench sim:sim.toml --verify --max-level-dbm -18 --out out");
    assert!(folder.read("out/report.html").contains("verdict doubtful\">Verification not done"));
}

#[test]
fn a_journal_of_another_array_is_refused_with_the_difference() {
    let folder = Folder::new();
    folder.array(4, 4, "attenuator_bits = 3\nattenuator_step_db = 1");
    folder.run("calibrate array.toml --bench sim --out live");
    for (columns, cause) in [(5, "with 16 channels"), (4, "set attenuator codes")] {
        folder.array(4, columns, "");
        folder.fails("solve array.toml live/journal.jsonl --out out", 1, cause);
    }
}

#[test]
fn the_simulators_truth_holds_the_errors_of_loaded_attenuators() {
    let folder = Folder::new();
    folder.write("sim.toml", "attenuator_deg_per_db = 1.5\nbit_error_deg = 0\nbit_error_db = 0");
    let calibrate = "calibrate arrays/practice.toml --bench sim:sim.toml --method walsh";
    folder.run(&format!("{calibrate} --out bare"));
    folder.run(&format!("{calibrate} --constants bare/constants.csv --out out"));
    let sigmas = folder.figure("out", "/true_error/0/rms_sigmas");
    assert!(sigmas < 1.3, "{sigmas}");
}

#[test]
fn stuck_bits_do_not_spoil_the_error_expected_of_the_healthy_channels() {
    let folder = Folder::new();
    folder.run("calibrate arrays/demo.toml --bench sim:arrays/faults.sim.toml --out out");
    let [expected_deg, true_deg] = ["/frequencies/0/constants/expected_deg", "/true_error/0/aligned_rms_deg"]
        .map(|pointer| folder.figure("out", pointer));
    assert!((0.8..1.3).contains(&(expected_deg / true_deg)), "{expected_deg}° for {true_deg}°");
}

#[test]
fn a_beam_deep_in_compression_is_not_called_corrected() {
    let folder = Folder::new();
    folder.array(32, 32, "");
    for (point_db, is_corrected) in [(61, true), (55, false)] {
        folder.write("sim.toml", format!("phase_error_deg = 5\ndead = []\ncompression_point_db = {point_db}"));
        folder.run("calibrate array.toml --bench sim:sim.toml --method dynamic --restart --out out");
        let effect = &folder.summary("out")["bench_effects"][0];
        assert!(effect["kind"] == "nonlinear" && effect["corrected"] == is_corrected, "{effect}");
    }
}
