//! Arrays large enough to take the fits' quicker ways.

use crate::common::*;

#[test]
fn a_long_scan_on_top_of_constants_learns_the_shifters_and_the_receiver() {
    let folder = Folder::new();
    folder.array(16, 16, "attenuator_bits = 4\nattenuator_step_db = 0.5");
    let sim = "unsettled_share = 0.2\nshifter_step_error = 0.06\ndrift_db = 0\ndrift_deg = 0";
    folder.write("sim.toml", format!("{sim}\nbit_error_deg = 0\nbit_error_db = 0"));
    let calibrate = |options: &str| folder.run(&format!("calibrate array.toml --bench sim:sim.toml {options}"));
    calibrate("--method walsh --out first");
    calibrate("--method walsh --constants first/constants.csv --out blocks");
    calibrate("--method dynamic --constants first/constants.csv --out out");
    let effects = folder.summary("out")["bench_effects"].clone();
    let kinds: Vec<_> = effects.as_array().unwrap().iter().map(|effect| effect["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["settling", "shifter_steps"]);
    let difference = rms_error(&folder.gains("out"), &folder.gains("blocks"));
    assert!(difference < 0.003, "{difference}");
}

#[test]
fn long_sweeps_tell_lost_writes_from_jumps_of_the_receiver() {
    let folder = Folder::new();
    folder.array(32, 32, "can_switch_off = true");
    for (kind, sim) in [("lost_writes", "lost_writes = 0.003"), ("gain_wander", "jumps = 3\njump_db = 0.3")] {
        folder.write("sim.toml", format!("{sim}\ndrift_db = 0\ndrift_deg = 0"));
        folder.run(&format!("calibrate array.toml --bench sim:sim.toml --method mte --out {kind}"));
        let effects = folder.summary(kind)["bench_effects"].as_array().unwrap().clone();
        assert!(!effects.is_empty() && effects.iter().all(|effect| effect["kind"] == kind), "{effects:?}");
    }
}
