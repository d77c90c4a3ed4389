//! The sigmas must cover errors that are not plain noise.

use crate::common::*;

/// The rms phase error and the worst error of all, in sigmas.
fn errors_in_sigmas(folder: &Folder, simulator: &str, options: &str) -> [f64; 2] {
    folder.write("sim.toml", simulator);
    folder.run(&format!("calibrate array.toml --bench sim:sim.toml {options} --restart --out out"));
    ["rms_sigmas", "worst_sigmas"].map(|figure| folder.figure("out", &format!("/true_error/0/{figure}")))
}

#[test]
fn walsh_sigmas_follow_the_bits_that_each_channel_happened_to_use() {
    let folder = Folder::new();
    folder.array(30, 50, "");
    let coarse = "noise_db = 0.01\nbit_error_deg = 3\nbit_error_db = 0.1\n";
    let with_stuck_bit = format!("{coarse}[[stuck]]\nchannel = 7\nbit = 4\n");
    // Here the noise rules, and makes the weights uneven.
    let fine = "noise_db = 0.1\nbit_error_deg = 0.5\nbit_error_db = 0.05\n";
    for simulator in [coarse, &with_stuck_bit, fine] {
        let [rms, worst] = errors_in_sigmas(&folder, simulator, "--method walsh --readings 9000");
        assert!((0.9..1.12).contains(&rms) && worst < 5.0, "{rms} {worst}");
    }
}

#[test]
fn mte_sigmas_cover_a_drift_that_its_few_readings_of_the_reference_cannot_prove() {
    let folder = Folder::new();
    folder.array(1, 61, "can_switch_off = true");
    for seed in 0..12 {
        let simulator = format!("seed = {seed}\nnoise_db = 0.1\ndrift_db = 0.3\n");
        let [_, worst] = errors_in_sigmas(&folder, &simulator, "--method mte --readings 1160");
        assert!(worst < 5.0 && folder.figure("out", "/true_error/0/rms_db") < 0.27, "seed {seed}: {worst}");
    }
}

#[test]
fn a_large_array_that_stops_its_descents_early_still_has_true_sigmas() {
    let folder = Folder::new();
    folder.array(40, 40, "");
    for readings in [8000, 16000] {
        let simulator = "bit_error_deg = 0\nbit_error_db = 0\ndrift_db = 0.3\nglitches = 0.002\n";
        let [rms, worst] = errors_in_sigmas(&folder, simulator, &format!("--readings {readings}"));
        assert!((0.9..1.12).contains(&rms) && worst < 5.0, "{rms} {worst}");
    }
}

#[test]
fn many_states_do_not_hide_a_bit_error_that_powers_take_for_the_gain() {
    let folder = Folder::new();
    folder.array(10, 20, "can_switch_off = true");
    for method in ["rev", "mte"] {
        let simulator = "noise_db = 0.003\nnoise_floor = 0.001\nbit_error_deg = 3\nbit_error_db = 0.3\n";
        let [rms, worst] = errors_in_sigmas(&folder, simulator, &format!("--method {method} --readings 7000"));
        assert!((0.75..1.25).contains(&rms) && worst < 5.0, "{method}: {rms} {worst}");
    }
}
