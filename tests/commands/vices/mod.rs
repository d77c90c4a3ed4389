//! Benches with ordinary vices: each is named, sized and corrected, by every method that can see it.

mod logs;
mod lost_writes;
mod rig;
mod sigmas;
mod statuses;
mod sweeps;
mod timing;

use phasecal::Complex64;

use self::rig::*;
use crate::common::*;

const POWER: [&str; 3] = ["power coded", "power rev", "power mte"];
const COMPLEX: [&str; 5] = ["complex walsh", "complex dynamic", "complex harmonic", "complex rev", "complex mte"];

/// Checks that the one effect named is of this kind and about this size, and that the gains are right.
#[track_caller]
fn corrects(rig: Rig, methods: &[&str], kind: &str, sizes: std::ops::Range<f64>, most_deg: f64) {
    for how in methods {
        let folder = rig.calibrate(how);
        assert_eq!(kinds(&folder, "out"), [kind], "{how}");
        let (size, [error_deg, sigmas]) =
            (folder.figure("out", "/bench_effects/0/size"), phase_errors(&folder, &gains()));
        assert!(
            sizes.contains(&size) && error_deg < most_deg && sigmas < 1.6,
            "{how}: size {size}, {error_deg}°, {sigmas} sigmas"
        );
    }
}

fn with_power(field: Complex64, power: f64) -> Complex64 {
    field / field.norm() * power.sqrt()
}

#[test]
fn a_sound_bench_shows_nothing() {
    for how in POWER.iter().chain(&COMPLEX) {
        let folder = SOUND.calibrate(how);
        assert!(kinds(&folder, "out").is_empty() && !folder.path("out/shifters.csv").exists(), "{how}");
        let [error_deg, sigmas] = phase_errors(&folder, &gains());
        assert!(error_deg < 0.35 && (0.6..1.4).contains(&sigmas), "{how}: {error_deg}°, {sigmas} sigmas");
        assert!(folder.summary("out")["not_covered"].as_str().unwrap().contains("one probe position"));
    }
}

#[test]
fn a_floor_is_taken_off() {
    // One channel reads −50.5 dBm.
    let rig = Rig { receiver: |fields, _| with_power(fields[0], fields[0].norm_sqr() + 1.0), ..SOUND };
    corrects(rig, &["power coded"], "floor", -50.8..-50.2, 0.4);
    corrects(rig, &["power mte"], "floor", -51.2..-50.2, 0.4);
}

#[test]
fn a_bent_receiver_is_straightened() {
    let squeezed = |fields: &[Complex64], _: &[Complex64]| {
        fields[0] * polar(-fields[0].norm_sqr() / 150.0, fields[0].norm_sqr() / 40.0)
    };
    corrects(
        Rig { receiver: squeezed, ..SOUND },
        &["power coded", "complex walsh", "complex dynamic"],
        "nonlinear",
        0.8..1.8,
        0.15,
    );
    let sloping = Rig { receiver: |fields, _| fields[0] * fields[0].norm().powf(0.08), ..SOUND };
    corrects(sloping, &["power coded", "power mte"], "nonlinear", 1.0..2.6, 0.4);
}

#[test]
fn rev_holds_its_sigmas_wherever_a_detectors_ripple_falls() {
    fn rippled(field: Complex64, phase_rad: f64) -> Complex64 {
        field * polar(0.3 * (3.8 * field.norm().ln() + phase_rad).sin(), 0.0)
    }
    let receivers: [Receiver; 4] = [
        |fields, _| rippled(fields[0], 0.0),
        |fields, _| rippled(fields[0], 1.6),
        |fields, _| rippled(fields[0], 3.1),
        |fields, _| rippled(fields[0], 4.7),
    ];
    for receiver in receivers {
        let folder = Rig { receiver, ..SOUND }.calibrate("power rev");
        let [error_deg, sigmas] = phase_errors(&folder, &gains());
        assert!(error_deg < 1.0 && sigmas < 2.0, "{error_deg}°, {sigmas} sigmas");
        assert!(kinds(&folder, "out").iter().all(|kind| kind == "nonlinear"));
    }
}

#[test]
fn a_frequency_offset_and_jumps_are_followed() {
    let offset = Rig { receiver: |fields, _| fields[0] * polar(0.0, -47.0 * fields.len() as f64), ..SOUND };
    corrects(offset, &COMPLEX, "phase_wander", 1e4..1e5, 0.4);
    let flip = Rig { receiver: |fields, _| if fields.len() > 170 { -fields[0] } else { fields[0] }, ..SOUND };
    corrects(flip, &COMPLEX, "phase_wander", 175.0..185.0, 0.3);
    let step =
        Rig { receiver: |fields, _| fields[0] * polar(if fields.len() > 170 { 1.0 } else { 0.0 }, 0.0), ..SOUND };
    corrects(step, &POWER, "gain_wander", 0.9..1.1, 0.4);
}

#[test]
fn a_slow_swing_of_the_phase_is_followed() {
    let rig = Rig { receiver: |fields, _| fields[0] * polar(0.0, 15.0 * (fields.len() as f64 / 40.0).sin()), ..SOUND };
    corrects(rig, &COMPLEX, "phase_wander", 27.0..34.0, 0.7);
}

#[test]
fn a_long_scan_follows_the_receiver_too_even_with_coarse_shifters() {
    let folder = Folder::new();
    folder.array(16, 16, "");
    folder.write("array.toml", folder.read("array.toml").replace("phase_bits = 6", "phase_bits = 3"));
    folder.write("sim.toml", "unsettled_share = 0.2\nwalk_deg = 40\noffset_deg_per_reading = 7");
    folder.run("calibrate array.toml --bench sim:sim.toml --method dynamic --out out");
    let [error_deg, sigmas] =
        ["rms_deg", "rms_sigmas"].map(|key| folder.figure("out", &format!("/true_error/0/{key}")));
    assert_eq!(kinds(&folder, "out"), ["settling", "phase_wander"]);
    assert!(error_deg < 0.8 && (0.7..1.3).contains(&sigmas), "{error_deg}°, {sigmas} sigmas");
}

#[test]
fn modules_that_warm_up_give_the_gains_of_the_runs_mean() {
    fn moved(channel: usize, count: f64) -> Complex64 {
        let module = channel / SIDE / 2 * (SIDE / 2) + channel % SIDE / 2;
        polar(0.0, 8.0 * (2.4 * module as f64).sin() * (1.0 - (-count / 400.0).exp()))
    }
    for how in ["power coded", "complex walsh", "complex mte"] {
        let folder = Rig { channel: |channel, _, count| moved(channel, count), ..SOUND }.calibrate(how);
        let count = folder.figure("out", "/readings") as usize;
        let mean = |(channel, gain): (usize, Complex64)| {
            gain * (0..count).map(|at| moved(channel, at as f64)).sum::<Complex64>()
        };
        let [error_deg, _] = phase_errors(&folder, &gains().into_iter().enumerate().map(mean).collect::<Vec<_>>());
        assert!(kinds(&folder, "out") == ["warm_up"] && error_deg < 0.5, "{how}: {error_deg}°");
    }
}

/// Steps 6 % long with a loss that follows the code, and attenuators that turn the phase.
const OFF_NOMINAL: Rig = Rig {
    channel: |n, codes, _| polar(-codes[n].phase / 40.0, 0.06 * 5.625 * codes[n].phase + 1.5 * codes[n].attenuator),
    ..SOUND
};

#[test]
fn what_all_shifters_and_attenuators_share_reaches_the_constants() {
    for how in POWER.iter().chain(&COMPLEX).chain(&["power coded --states"]) {
        let folder = OFF_NOMINAL.calibrate(how);
        assert_eq!(kinds(&folder, "out"), ["shifter_steps", "attenuator"], "{how}");
        let loaded_deg = OFF_NOMINAL.loaded_deg(&folder.table("out/constants.csv"));
        let expected_deg = folder.figure("out", "/frequencies/0/constants/expected_deg");
        assert!(
            loaded_deg < 2.0 && (0.75..1.25).contains(&(loaded_deg / expected_deg)),
            "{how}: {loaded_deg}°, not {expected_deg}°"
        );
        let half_turn = number(&folder.table("out/shifters.csv")[32], "phase_deg");
        assert!((half_turn - (1.06 * 180.0 - 360.0)).abs() < 0.6, "{how}: {half_turn}");
    }
}

#[test]
fn a_wrong_top_bit_is_found_though_walsh_blocks_do_not_show_it() {
    let rig = Rig { channel: |n, codes, _| polar(0.0, if codes[n].phase >= 32.0 { -8.0 } else { 0.0 }), ..SOUND };
    let folder = rig.calibrate("complex walsh");
    let (half_turn, loaded_deg) = (
        number(&folder.table("out/shifters.csv")[32], "phase_deg"),
        rig.loaded_deg(&folder.table("out/constants.csv")),
    );
    assert!((half_turn - 172.0).abs() < 0.5 && loaded_deg < 2.0, "{half_turn}°, loaded to {loaded_deg}°");
}

#[test]
fn channels_csv_alone_carries_it_to_export_and_pattern() {
    let folder = OFF_NOMINAL.calibrate("power coded");
    let text = folder.read("out/channels.csv");
    folder.write("alone.csv", &text);
    folder.write("bare.csv", text.replace("shifter_errors,attenuator_errors", "a,b"));
    let (mut loaded_deg, mut directivities) = (Vec::new(), Vec::new());
    for name in ["alone", "bare"] {
        folder.run(&format!("export array.toml {name}.csv --format csv --out {name}"));
        loaded_deg.push(OFF_NOMINAL.loaded_deg(&folder.table(&format!("{name}/export.csv"))));
        folder.run(&format!(
            "pattern array.toml --channels {name}.csv --constants out/constants.csv --out {name}-pattern"
        ));
        directivities.push(folder.figure(&format!("{name}-pattern"), "/directivity_dbi"));
    }
    assert!(loaded_deg[0] < 2.0 && loaded_deg[1] > 5.0, "{loaded_deg:?}");
    assert!(directivities[0] > directivities[1] + 0.02, "{directivities:?}");
    folder.write("torn.csv", text.replace(",7=", ",x="));
    folder.fails("export array.toml torn.csv --format csv --out torn", 1, "is not code=dB/degrees");
}

#[test]
fn the_check_after_alignment_knows_the_shared_steps_too() {
    let folder = OFF_NOMINAL.calibrate("complex walsh");
    let bench = OFF_NOMINAL.serve("complex");
    folder.run(&format!("calibrate array.toml --bench {bench} --constants out/constants.csv --out after"));
    let rows = folder.table("after/channels.csv");
    let seen_deg = (rows.iter().map(|row| number(row, "phase_deg").powi(2)).sum::<f64>() / CHANNELS as f64).sqrt();
    assert!((seen_deg - OFF_NOMINAL.loaded_deg(&folder.table("out/constants.csv"))).abs() < 0.1, "{seen_deg}");
}

#[test]
fn every_code_measured_loads_no_worse_than_a_plain_run_on_a_noisy_bench() {
    let rig = Rig { receiver: |fields, _| fields[0] + 0.8 * Noise(fields.len() as u64).complex(), ..SOUND };
    let [plain, states] = ["complex walsh", "complex walsh --states"]
        .map(|how| rig.loaded_deg(&rig.calibrate(how).table("out/constants.csv")));
    assert!(states < plain, "{states}° against {plain}°");
}

#[test]
fn a_leak_is_named_and_kept_out_of_mte() {
    corrects(Rig { leak: 0.06, ..SOUND }, &["power mte", "complex mte"], "off_leak", -29.0..-20.0, 1.3);
}

#[test]
fn neighbours_that_interact_are_averaged_out() {
    let along_the_row = |n: usize, codes: &[Codes], _| {
        let near = [
            (!n.is_multiple_of(SIDE)).then(|| n - 1),
            (n % SIDE < SIDE - 1).then_some(n + 1),
            n.checked_sub(SIDE),
            Some(n + SIDE).filter(|&m| m < CHANNELS),
        ];
        1.0 + near.into_iter().flatten().map(|m| polar(-30.0, 50.0) * turn(2.0 * codes[m].phase)).sum::<Complex64>()
    };
    // √(3.33 neighbours ÷ 2) × −30 dB
    corrects(
        Rig { channel: along_the_row, ..SOUND },
        &["power coded", "complex walsh", "complex rev", "complex mte"],
        "interaction",
        2.1..2.6,
        0.3,
    );
}

#[test]
fn a_refusal_gives_the_cause_that_the_readings_support() {
    let folder = Rig::folder();
    let coarse = Rig { receiver: |fields, _| polar(6.0 * (fields[0].norm().log2() + 0.2).round(), 0.0), ..SOUND };
    let (status, _, stderr) =
        folder.try_run(&format!("calibrate array.toml --bench {} --method rev --out out", coarse.serve("power")));
    assert!(
        status == 1 && stderr.contains("steps of 6.00 dB") && !stderr.contains("ignore the phase codes"),
        "{stderr}"
    );
    assert_eq!(folder.summary("out")["bench_effects"][0]["corrected"], false);
    let scrambled = Rig {
        channel: |n, codes, _| polar(0.0, 41.0 * (codes[n].phase * codes[n].phase + n as f64 * codes[n].phase)),
        ..SOUND
    };
    let (status, _, stderr) =
        folder.try_run(&format!("calibrate array.toml --bench {} --out other", scrambled.serve("complex")));
    assert!(status == 1 && !stderr.contains("ignore the phase codes"), "{stderr}");
}

#[test]
fn check_finds_the_same_effects() {
    let rig = Rig {
        receiver: |fields, _| fields[1.min(fields.len() - 1)] * polar(0.0, 3.0 * fields.len() as f64),
        leak: 0.06,
        ..OFF_NOMINAL
    };
    let folder = Rig::folder();
    folder.run(&format!("check array.toml --bench {} --out rough", rig.serve("complex")));
    assert_eq!(kinds(&folder, "rough"), ["late", "phase_wander", "shifter_steps", "attenuator", "off_leak"]);
    assert!(
        folder.read("rough/report.html").contains("What the bench did")
            && folder.path("rough/figures/bench-1.svg").exists()
    );
    assert!(
        folder
            .run(&format!("check array.toml --bench {} --out sound", SOUND.serve("power")))
            .contains("The bench is ready")
    );
}
