//! Sweeps that are resumed after the receiver's gain and phase have changed.

use std::sync::Mutex;

use crate::common::*;
use phasecal::Complex64;
use serde_json::{Value, json};

const CHANNELS: usize = 16;

/// Hangs up at each of `breaks`, and comes back 3 dB and 57° further on.
fn fickle_bench(reading: &str, breaks: &'static [usize]) -> String {
    let (gains, bench) = (some_gains(CHANNELS, 360.0), Mutex::new((0, Noise(5), [true; CHANNELS])));
    let field = move |codes: &[f64], request: &Value| {
        let (count, noise, enabled) = &mut *bench.lock().unwrap();
        *count += 1;
        for (place, channel) in request["channel"].as_array().unwrap().iter().enumerate() {
            enabled[channel.as_u64().unwrap() as usize] = request["enabled"][place] != false;
        }
        let sum: Complex64 = (0..CHANNELS).filter(|&n| enabled[n]).map(|n| gains[n] * turn(codes[n])).sum();
        let changes = breaks.iter().filter(|&&at| at <= *count).count() as f64;
        (sum + 0.003 * noise.complex()) * polar(3.0 * changes - 50.0, 57.0 * changes)
    };
    let answer = |count, _: &Value, reply: Value| (!breaks.contains(&count)).then(|| reply.to_string());
    serve_fields(CHANNELS, json!({"reading": reading}), field, answer).0
}

fn resumed(reading: &str, method: &str, breaks: &'static [usize]) -> Folder {
    let folder = Folder::new();
    folder.array(4, 4, "can_switch_off = true");
    folder.write(
        "array.toml",
        folder.read("array.toml").replace("[control]", "module_rows = 2\nmodule_columns = 2\n[control]"),
    );
    let line = format!("calibrate array.toml --bench {} --method {method} --out out", fickle_bench(reading, breaks));
    folder.fails(&line, 1, "--resume");
    breaks[1..].iter().for_each(|_| folder.fails(&format!("{line} --resume"), 1, "--resume"));
    folder.run(&format!("{line} --resume"));
    folder
}

#[test]
fn sweeps_survive_a_change_of_the_receiver() {
    for (reading, method) in [
        ("complex", "rev"),
        ("complex", "rev --grouped"),
        ("complex", "mte"),
        ("complex", "harmonic"),
        ("power", "rev"),
        ("power", "mte"),
        ("power", "mte --grouped"),
    ] {
        for breaks in [&[90][..], &[143, 144, 205]] {
            let folder = resumed(reading, method, breaks);
            let (gains, case) = (folder.gains("out"), format!("{reading} {method} {breaks:?}"));
            let error = worst_error(&gains, &some_gains(CHANNELS, 360.0));
            assert!(error < 0.025, "{case}: {error}");
            assert_eq!(folder.summary("out")["stuck"], json!([]), "{case}");
            folder.run("solve array.toml out/journal.jsonl --out again");
            assert!(worst_error(&folder.gains("again"), &gains) < 1e-4, "{case}");
        }
    }
}

#[test]
fn a_few_readings_between_two_breaks_do_no_harm() {
    // Between these breaks the reference is never read alone.
    let folder = resumed("power", "mte", &[50, 58]);
    assert!(worst_error(&folder.gains("out"), &some_gains(CHANNELS, 360.0)) < 0.025);
    assert_eq!(folder.summary("out")["bench_effects"], json!([]));
}
