//! Arrays large enough to take the fits' quicker ways.

use crate::common::*;

#[test]
fn a_long_scan_on_top_of_constants_learns_the_shifters_and_the_receiver() {
    let folder = Folder::new();
    folder.array(16, 16, "attenuator_bits = 4\nattenuator_step_db = 0.5");
    folder.write("sim.toml", "unsettled_share = 0.2\nshifter_step_error = 0.06\ndrift_db = 0\ndrift_deg = 0");
    folder.run("calibrate array.toml --bench sim:sim.toml --method walsh --out first");
    folder.run("calibrate array.toml --bench sim:sim.toml --method dynamic --constants first/constants.csv --out out");
    let effects = folder.summary("out")["bench_effects"].clone();
    let kinds: Vec<_> = effects.as_array().unwrap().iter().map(|effect| effect["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["settling", "shifter_steps"]);
    let [error_deg, sigmas] =
        ["rms_deg", "rms_sigmas"].map(|key| folder.figure("out", &format!("/true_error/0/{key}")));
    assert!(error_deg < 0.5 && sigmas < 1.4, "{error_deg}°, {sigmas} sigmas");
}
