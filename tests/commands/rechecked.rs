//! `recheck`, on direct sums whose shifters have errors in every bit.

use std::sync::Mutex;

use phasecal::Complex64;
use serde_json::{Value, json};

use crate::common::*;

const CHANNELS: usize = 256;
const RUN: &str = "recheck array.toml --baseline base.csv --readings 100 --bench";

/// By channel and code. The top bit's error is 2° and 0.2 dB rms, and each next bit has 0.6 of that.
fn code_errors() -> Vec<Vec<Complex64>> {
    let mut noise = Noise(7);
    let channel = |_| {
        let bits: Vec<Complex64> = (0..6).map(|bit| noise.complex() * 0.6f64.powi(5 - bit)).collect();
        let error = |code: usize| (0..6).filter(|bit| code >> bit & 1 == 1).map(|bit| bits[bit]).sum::<Complex64>();
        (0..64).map(error).map(|own| polar(0.2 * own.re, 2.0 * own.im)).collect()
    };
    (0..CHANNELS).map(channel).collect()
}

/// 16 modules, each a row, and a baseline that is good to 0.2°.
fn folder() -> Folder {
    let (folder, mut noise) = (Folder::new(), Noise(1));
    folder.array(16, 16, "");
    let modules = "module_rows = 1\nmodule_columns = 16\n[control]";
    folder.write("array.toml", folder.read("array.toml").replace("[control]", modules));
    let row = |(channel, (gain, errors)): (usize, (Complex64, Vec<Complex64>))| {
        let gain = gain * errors.iter().sum::<Complex64>() / 64.0 * (1.0 + 0.0035 * noise.complex());
        format!("{channel},{},{},0.03,0.2,ok", 20.0 * gain.norm().log10(), gain.arg().to_degrees())
    };
    let rows: Vec<String> = some_gains(CHANNELS, 360.0).into_iter().zip(code_errors()).enumerate().map(row).collect();
    folder.write("base.csv", with_header("channel,amplitude_db,phase_deg,sigma_db,sigma_deg,status", &rows));
    folder
}

fn mark(folder: &Folder, channel: usize, cells: &str) {
    let mut lines: Vec<String> = folder.read("base.csv").lines().map(String::from).collect();
    lines[channel + 1] = format!("{channel},{cells}");
    folder.write("base.csv", lines.join("\n"));
}

/// `receiver` is the factor on a reading, by its count; `None` hangs up.
fn bench_with(changes: &[(usize, Complex64)], receiver: fn(usize) -> Option<Complex64>) -> String {
    let (mut gains, errors, noise) = (some_gains(CHANNELS, 360.0), code_errors(), Mutex::new(Noise(2)));
    changes.iter().for_each(|&(channel, factor)| gains[channel] *= factor);
    let field = move |codes: &[f64], _: &Value| {
        let sum: Complex64 = (0..CHANNELS).map(|n| gains[n] * turn(codes[n]) * errors[n][codes[n] as usize]).sum();
        (sum + polar(15.0, 70.0)) * (1.0 + 0.002 * noise.lock().unwrap().complex())
    };
    let answer = move |count: usize, _: &Value, reply: Value| {
        let field = Complex64::new(reply["re"].as_f64()?, reply["im"].as_f64()?) * receiver(count)?;
        Some(json!({"id": reply["id"], "re": field.re, "im": field.im}).to_string())
    };
    serve_fields(CHANNELS, json!({"reading": "complex"}), field, answer).0
}

fn bench(changes: &[(usize, Complex64)]) -> String {
    bench_with(changes, |count| Some(polar(-40.0 + 0.003 * count as f64, 100.0 + 0.05 * count as f64)))
}

fn changes(folder: &Folder) -> Vec<(String, Value)> {
    let all = folder.summary("out")["frequencies"][0]["changes"].as_array().unwrap().clone();
    all.iter().map(|change| (change["kind"].as_str().unwrap().into(), change["channels"].clone())).collect()
}

#[test]
fn names_dead_weak_and_turned_channels_and_updates_the_constants() {
    let (folder, faults) = (folder(), [(17, 0.0.into()), (90, polar(-3.0, 0.0)), (201, polar(0.0, -40.0))]);
    let text = folder.run(&format!("{RUN} {} --out out", bench(&faults)));
    let expected = [("dead", 17), ("weak", 90), ("turned", 201)].map(|(kind, own)| (kind.into(), json!([own])));
    assert_eq!(changes(&folder), expected, "{text}");
    assert!(text.contains("channel 17 has died") && text.contains("channel 201 has turned by -"), "{text}");

    let mut truth: Vec<Complex64> = (some_gains(CHANNELS, 360.0).iter().zip(code_errors()))
        .map(|(gain, errors)| gain * errors.iter().sum::<Complex64>() / 64.0)
        .collect();
    faults.iter().for_each(|&(channel, factor)| truth[channel] *= factor);
    assert!(worst_error(&folder.gains("out"), &truth) < 0.025);
    let constants = folder.table("out/constants.csv");
    let loaded = |channel: usize| truth[channel] * turn(number(&constants[channel], "phase_code"));
    assert!((loaded(201) / (0..CHANNELS).map(loaded).sum::<Complex64>()).arg().to_degrees().abs() < 4.0);
    assert_eq!(folder.table("out/channels.csv")[17]["status"], "dead");
    assert!((number(&folder.table("out/changes.csv")[90], "change_db") + 3.0).abs() < 0.3);

    // The result is a baseline in its turn.
    folder.write("base.csv", folder.read("out/channels.csv"));
    folder.run(&format!("{RUN} {} --out out --restart --seed 1", bench(&faults[1..])));
    assert_eq!(changes(&folder), [("revived".into(), json!([17]))]);
}

#[test]
fn states_what_it_could_have_seen_and_sees_that() {
    let folder = folder();
    let text = folder.run(&format!("{RUN} {} --out out", bench(&[])));
    assert!(changes(&folder).is_empty() && text.contains("none seen; one of under"), "{text}");
    // Random codes would leave the bits' errors, 1.5° rms, in the readings, and the limit at over 10°.
    assert!((1.0..5.0).contains(&folder.figure("out", "/frequencies/0/visible/turn_deg")), "{text}");
    let turned = polar(0.0, 1.2 * number(&folder.table("out/changes.csv")[33], "visible_deg"));
    folder.run(&format!("{RUN} {} --out out --restart", bench(&[(33, turned)])));
    assert_eq!(changes(&folder), [("turned".into(), json!([33]))]);
}

#[test]
fn names_whole_modules_without_their_healthy_channels() {
    let (folder, dead) = (folder(), Vec::from_iter((32..48).filter(|&channel| channel != 40)));
    let faults = dead.iter().map(|&n| (n, 0.0.into())).chain((160..176).map(|n| (n, polar(0.0, 8.0))));
    let text = folder.run(&format!("{RUN} {} --out out", bench(&Vec::from_iter(faults))));
    assert_eq!(changes(&folder), [("dead".into(), json!(dead)), ("turned".into(), json!(Vec::from_iter(160..176)))]);
    assert!(text.contains("module 2 (15 of its 16 channels) has died"), "{text}");
    assert!(text.contains("module 10 (16 of its 16 channels) has turned by +8°"), "{text}");
}

#[test]
fn what_the_baseline_does_not_know_is_no_change() {
    let folder = folder();
    mark(&folder, 5, ",,,,unmeasured");
    let off = some_gains(CHANNELS, 360.0)[6] * polar(0.0, 15.0);
    mark(&folder, 6, &format!("{},{},1.5,10,ok", 20.0 * off.norm().log10(), off.arg().to_degrees()));
    let text = folder.run(&format!("{RUN} {} --out out", bench(&[])));
    assert!(changes(&folder).is_empty() && text.contains("channel 5 was not checked"), "{text}");
    assert_eq!(folder.table("out/changes.csv")[5]["change"], "unchecked");
    assert!(number(&folder.table("out/changes.csv")[6], "visible_deg") > 30.0);
}

#[test]
fn refuses_when_too_much_has_changed() {
    let (folder, mut noise) = (folder(), Noise(3));
    let dead: Vec<(usize, Complex64)> = (0..50).map(|n| (5 * n, 0.0.into())).collect();
    let [spread, other] =
        [6.0, 200.0].map(|deg| Vec::from_iter((0..CHANNELS).map(|n| (n, polar(0.0, deg * noise.complex().re)))));
    for (faults, cause) in [(dead, "too many"), (spread, "too much is left unexplained"), (other, "another unit")] {
        let (status, _, stderr) = folder.try_run(&format!("{RUN} {} --out out --restart", bench(&faults)));
        assert!(status == 1 && stderr.contains(cause) && stderr.contains("Run `phasecal calibrate`"), "{stderr}");
        assert!(!folder.path("out/constants.csv").exists());
    }
    let silent = bench_with(&[], |_| Some(0.0.into()));
    folder.fails(&format!("{RUN} {silent} --out out --restart"), 1, "ignore the phase codes");
    let noisy = bench_with(&[], |count| Some(1.0 + 0.1 * Noise(count as u64).complex()));
    folder.fails(&format!("{RUN} {noisy} --out out --restart"), 1, "given the receiver's noise");
}

#[test]
fn resumes_on_a_receiver_that_was_set_anew_and_passes_over_a_glitch() {
    let folder = folder();
    let name = bench_with(&[(9, polar(0.0, 20.0))], |count| match count {
        30 => Some(polar(6.0, 0.0)),
        ..55 => Some(polar(0.0, 0.0)),
        55 => None,
        _ => Some(polar(-10.0, 180.0)),
    });
    folder.fails(&format!("{RUN} {name} --out out"), 1, "--resume");
    folder.run(&format!("{RUN} {name} --out out --resume"));
    assert_eq!(changes(&folder), [("turned".into(), json!([9]))]);
    assert_eq!(folder.figure("out", "/frequencies/0/outliers"), 1.0);
    assert!(folder.figure("out", "/frequencies/0/visible/turn_deg") < 5.0);
    assert_eq!(folder.read("out/journal.jsonl").matches("\"step\":").count(), 100);
    folder.fails("solve array.toml out/journal.jsonl --out solved", 2, "that of a re-check");
}

#[test]
fn bad_input_is_named_before_any_reading() {
    let folder = folder();
    let (power, requests) = serve(CHANNELS, json!({"reading": "power"}), |_, _, reply| Some(reply.to_string()));
    folder.fails(&format!("{RUN} {power}"), 2, "needs amplitude and phase");
    folder.fails(&format!("{} {power}", RUN.replace("100", "39")), 1, "needs at least 40");
    folder.fails(&format!("{} {power}", RUN.replace("100", "100001")), 2, "at most 100000");
    folder.write("base.csv", "channel,amplitude_db,phase_deg,view\n0,0,0,loaded\n");
    folder.fails(&format!("{RUN} {power}"), 1, "measured with constants loaded");
    folder.write("base.csv", "channel,amplitude_db,phase_deg\n0,0,0\n");
    folder.fails(&format!("{RUN} {power}"), 1, "needs 8 live channels");
    assert!(requests.lock().unwrap().is_empty());
}

#[test]
fn follows_a_near_probe_several_frequencies_coarse_shifters_and_conditions() {
    let folder = Folder::new();
    folder.write("fault.toml", "faults = [{ channels = [12], phase_deg = 60 }]");
    for bits in [1, 2, 3, 6] {
        folder.array(6, 6, "[probe]\nposition_mm = [20, 0, 150]");
        let text = folder.read("array.toml").replace("[9.4e9]", "[9.2e9, 9.4e9]");
        folder.write("array.toml", text.replace("phase_bits = 6", &format!("phase_bits = {bits}")));
        folder.run("calibrate array.toml --bench sim --method walsh --condition mode=tx --out base --restart");
        let run = "recheck array.toml --baseline base --bench sim:fault.toml --restart --condition";
        folder.run(&format!("{run} mode=tx --out out"));
        assert_eq!(folder.summary("out")["changed"], json!([12]), "{bits} bits");
        for frequency in 0..2 {
            let change_deg = folder.figure("out", &format!("/frequencies/{frequency}/changes/0/change_deg"));
            assert!((change_deg - 60.0).abs() < 4.0, "{bits} bits: {change_deg}");
        }
        assert_eq!(folder.table("out/channels.csv")[0]["mode"], "tx");
        folder.fails(&format!("{run} mode=rx --out out"), 1, "it holds for tx, and rx is needed");
        folder.fails(&format!("{run} mode=tx --out base"), 2, "would replace");
    }
}
