//! What a live run of REV or MTE does so that its sweeps cannot mislead it.

use phasecal::Complex64;

use super::rig::*;
use crate::common::*;

/// As if a channel had stayed on from the middle of the first sweeps to their end, and had left the reference's size.
#[test]
fn a_turn_of_the_reference_shows_in_the_channels_that_are_swept_again() {
    let turned = |n: usize, _: &[Codes], count: f64| polar(0.0, if n >= 18 && count < 579.0 { 40.0 } else { 0.0 });
    let folder = Rig { channel: turned, ..SOUND }.calibrate("power mte");
    let (effect, [error_deg, sigmas]) =
        (folder.summary("out")["bench_effects"][0].clone(), phase_errors(&folder, &gains()));
    assert!(effect["kind"] == "lost_writes" && effect["corrected"] == false, "{effect}");
    assert!((effect["size"].as_f64().unwrap() - 40.0).abs() < 3.0, "{effect}");
    assert!(error_deg > 15.0 && sigmas < 1.3, "{error_deg}°, {sigmas} sigmas");
}

#[test]
fn mte_learns_a_bit_that_is_finer_than_its_steps() {
    let rig = Rig { channel: |n, codes, _| polar(0.0, 8.0 * (codes[n].phase / 2.0 % 2.0).floor()), ..SOUND };
    let folder = rig.calibrate("complex mte --readings 660");
    assert_eq!(kinds(&folder, "out"), ["shifter_steps"]);
    let table = folder.table("out/shifters.csv");
    let step_deg = number(&table[2], "phase_deg") - number(&table[0], "phase_deg");
    assert!((step_deg - (11.25 + 8.0)).abs() < 1.0, "{step_deg}°");
}

#[test]
fn mte_finds_a_leak_on_a_budget_too_small_for_all_further_readings() {
    let folder = Rig { leak: 0.04, ..SOUND }.calibrate("power mte --readings 230");
    assert_eq!(kinds(&folder, "out"), ["off_leak"]);
}

#[test]
fn two_channels_by_mte_are_right_under_a_lag_or_long_steps() {
    for vice in ["unsettled_share = 0.2", "shifter_step_error = 0.07"] {
        let folder = Folder::new();
        folder.array(1, 2, "can_switch_off = true");
        folder.write("sim.toml", format!("reading = \"power\"\nnoise_db = 0.01\nstray = [0, 0]\ndead = []\n{vice}"));
        folder.run("calibrate array.toml --bench sim:sim.toml --method mte --readings 80 --out out");
        let [error_deg, sigmas] =
            ["rms_deg", "worst_sigmas"].map(|key| folder.figure("out", &format!("/true_error/0/{key}")));
        assert!(error_deg < 2.0 && sigmas < 3.0, "{vice}: {error_deg}°, {sigmas} sigmas");
    }
}

/// The amplitude at which the sweeps began, in channels.
fn resting_total(folder: &Folder) -> f64 {
    let journal = folder.read("out/journal.jsonl");
    let first = journal.lines().skip_while(|line| !line.contains("\"gains\"")).nth(1).unwrap();
    serde_json::from_str::<serde_json::Value>(first).unwrap()["power_mw"].as_f64().unwrap().sqrt() / 0.003
}

#[test]
fn rev_sets_its_level_again_after_a_survey_that_misled_it() {
    fn survey_at(factor: f64, fields: &[Complex64]) -> Complex64 {
        fields[0] * if fields.len() <= 8 { factor } else { 1.0 }
    }
    let receivers: [Receiver; 2] = [|fields, _| survey_at(0.2, fields), |fields, _| survey_at(2.5, fields)];
    for receiver in receivers {
        let folder = Rig { receiver, ..SOUND }.calibrate("power rev");
        let (total, [error_deg, _]) = (resting_total(&folder), phase_errors(&folder, &gains()));
        assert!((5.0..13.0).contains(&total) && error_deg < 0.5, "{total} channels, {error_deg}°");
    }
}
