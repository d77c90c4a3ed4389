//! `calibrate` on the simulator, on the example adapter, and on loopback benches that misbehave.

use crate::common::*;
use serde_json::{Value, json};

fn power() -> Value {
    json!({"reading": "power"})
}

#[test]
fn every_example_array_calibrates_on_the_simulator() {
    let folder = Folder::new();
    for array in ["line-8", "demo", "triangular", "modules-3600"] {
        let text = folder.run(&format!("calibrate arrays/{array}.toml --bench sim --out {array}"));
        assert!(
            text.contains("coded (chosen because")
                && text.contains("every fault found")
                && text.contains("phase sense"),
            "{text}"
        );
        assert!(folder.figure(array, "/true_error/0/rms_deg") < 0.6, "{text}");
    }
    folder.run("calibrate arrays/demo.toml --bench sim:arrays/faults.sim.toml --out faults");
    assert_eq!(
        (&folder.summary("faults")["stuck"], &folder.summary("faults")["weak"]),
        (&json!([100, 150]), &json!([12]))
    );
    let switched_off = folder.table("faults/constants.csv").iter().filter(|row| row["enabled"] == "0").count();
    assert_eq!(switched_off, 9);
}

#[test]
fn the_example_adapter_speaks_the_protocol() {
    let (folder, adapter) = (Folder::new(), repository("scripts/adapter.py"));
    let bench =
        shell_words::quote(&format!("exec:{}", shell_words::join([&python(), adapter.to_str().unwrap()]))).into_owned();
    folder.run(&format!("calibrate arrays/line-8.toml --bench {bench} --out out"));
    let truth: Vec<_> = (0..8).map(|n| polar(0.0, 37.0 * f64::from(n * n))).collect();
    assert!(worst_error(&folder.gains("out"), &truth) < 0.01);
}

#[test]
fn a_lost_bench_costs_only_the_reading_under_way() {
    for (method, lost_at) in [("coded", 150), ("coded", 3), ("rev", 14), ("rev", 200)] {
        let folder = Folder::new();
        folder.array(4, 6, "");
        let (bench, requests) =
            serve(24, power(), move |count, _, reply| (count != lost_at).then(|| reply.to_string()));
        let command = format!("calibrate array.toml --bench {bench} --method {method} --readings 300 --out out");
        folder.fails(&command, 1, "the connection was lost");
        assert!(!folder.path("out/constants.csv").exists());
        folder.fails(&command, 2, "--resume");
        folder.fails(&format!("{command} --resume --seed 5"), 2, "seed was 0, and is now 5");
        folder.array(4, 6, "phase_sense = 'lag'");
        folder.fails(&format!("{command} --resume"), 2, "another array");
        folder.array(4, 6, "");
        folder.run(&format!("{command} --resume"));
        let requests = requests.lock().unwrap();
        assert_eq!(requests.len() as f64, folder.figure("out", "/readings") + 1.0);
        assert_eq!(requests[lost_at]["channel"].as_array().unwrap().len(), 24);
        assert!(worst_error(&folder.gains("out"), &some_gains(24, 360.0)) < 1e-4);
        folder.run("solve array.toml out/journal.jsonl --out again");
        assert_eq!(folder.read("again/channels.csv"), folder.read("out/channels.csv"));
        assert!(!folder.read("out/journal.jsonl").contains("127.0.0.1"));
    }
}

#[test]
fn a_restart_keeps_the_earlier_run() {
    let folder = Folder::new();
    folder.run("calibrate arrays/line-8.toml --bench sim --out out");
    let journal = folder.read("out/journal.jsonl");
    folder.run("calibrate arrays/line-8.toml --bench sim --method mte --restart --out out");
    assert_eq!(folder.read("out/earlier-1/journal.jsonl"), journal);
    folder.fails("calibrate arrays/line-8.toml --bench sim --resume --out nowhere", 2, "to resume");
}

#[test]
fn nonsense_and_silence_are_named() {
    let replies = [
        (r#"{"id":5,"error":"overload\u001b[2J"}"#, r#"it reports "overload\u{1b}[2J""#),
        (r#"{"id":4,"power_dbm":-3}"#, "with id 5"),
        (r#"{"id":5,"power_dbm":NaN}"#, "finite numbers"),
        (r#"{"id":5,"power_dbm":9.91e37}"#, "plausible"),
        (r#"{"id":5,"re":1,"im":0}"#, "power_dbm"),
        ("Traceback", "the reply was \"Traceback\""),
        ("", "no reply within 1 s"),
    ];
    for (nonsense, cause) in replies {
        let folder = Folder::new();
        let (bench, _) = serve(8, power(), move |count, _, reply| {
            Some(if count == 5 { nonsense.into() } else { reply.to_string() })
        });
        folder.fails(&format!("calibrate arrays/line-8.toml --bench {bench} --timeout-s 1 --out out"), 1, cause);
        assert!(!folder.path("out/constants.csv").exists());
        assert_eq!(folder.read("out/journal.jsonl").matches("power_mw").count(), 4);
    }
    let folder = Folder::new();
    folder.fails("calibrate arrays/demo.toml --bench exec:no-such-program-anywhere", 1, "cannot start");
    folder.fails(&format!("calibrate arrays/demo.toml --bench 'exec:{} -c pass'", python()), 1, "the adapter died");
    folder.fails("calibrate arrays/demo.toml --bench sim --readings 500", 1, "needs at least 865");
    folder.fails("calibrate arrays/triangular.toml --bench sim --method mte", 2, "can_switch_off");
}

#[test]
fn sweeps_watts_and_whole_modules_go_over_the_wire() {
    let folder = Folder::new();
    let layout = "layout={rows=2,columns=4,dx_mm=9,dy_mm=9,module_rows=1,module_columns=2}";
    folder.write(
        "array.toml",
        format!("frequencies_hz=[9e9,10e9]\n{layout}\ncontrol={{phase_bits=6,write_unit='module'}}"),
    );
    let in_watts = |_, request: &Value, reply: Value| {
        let power_w = 10f64.powf(reply["power_dbm"].as_f64().unwrap() / 10.0 - 3.0);
        Some(json!({"id": request["id"], "power_w": vec![power_w; request["frequencies_hz"].as_array().map_or(1, Vec::len)]}).to_string())
    };
    let (bench, requests) = serve(8, json!({"reading": "power", "sweep": true}), in_watts);
    folder.run(&format!("calibrate array.toml --bench {bench} --readings 60 --out out"));
    let requests = requests.lock().unwrap();
    assert_eq!(requests.len() as f64, folder.figure("out", "/readings"));
    let whole = |channels: &Vec<Value>| {
        channels.chunks(2).all(|pair| pair[0].as_u64().unwrap() % 2 == 0 && pair[1] == pair[0].as_u64().unwrap() + 1)
    };
    assert!(requests.iter().all(|request| whole(request["channel"].as_array().unwrap())));
    assert!(worst_error(&folder.gains("out")[8..], &some_gains(8, 360.0)) < 1e-4);
}

#[test]
fn a_dry_run_switches_nothing_and_foretells_the_run() {
    let folder = Folder::new();
    let (bench, requests) = serve(192, power(), |_, _, _| None);
    folder.run(&format!("calibrate arrays/demo.toml --bench {bench} --dry-run --reading-time-s 200ms --out dry"));
    assert!(requests.lock().unwrap().is_empty() && !folder.path("dry/journal.jsonl").exists());
    folder.write("sim.toml", "seed = 9");
    folder.run("calibrate arrays/demo.toml --bench sim:sim.toml --out wet");
    assert!((folder.figure("dry", "/expected_sigma_deg") / folder.figure("wet", "/sigma_deg") - 1.0).abs() < 0.2);
    assert!((folder.figure("dry", "/bench_time_s") / folder.figure("wet", "/readings") - 0.2).abs() < 0.005);
}

#[test]
fn delays_give_constants_between_the_frequencies() {
    let folder = Folder::new();
    let array = |frequencies: &str| {
        format!("frequencies_hz=[{frequencies}]\nlayout={{rows=2,columns=8,dx_mm=9,dy_mm=9}}\ncontrol={{phase_bits=8}}")
    };
    folder.write("coarse.toml", array("9e9,9.4e9,9.8e9"));
    folder.write("fine.toml", array("9e9,9.15e9,9.4e9,9.6e9,9.8e9"));
    folder.run("calibrate coarse.toml --bench sim --constants-at-hz 9.15GHz --out coarse");
    folder.run("calibrate fine.toml --bench sim --out fine");
    let loaded = |out: &str| {
        folder.table(&format!("{out}/constants.csv"))[16..32]
            .iter()
            .map(|row| turn(number(row, "phase_code") / 4.0))
            .collect::<Vec<_>>()
    };
    assert!(worst_error(&loaded("coarse"), &loaded("fine")) < 0.04);
    let delays = |out: &str| {
        folder.table(&format!("{out}/delays.csv")).iter().map(|row| number(row, "delay_ps")).collect::<Vec<_>>()
    };
    assert!(delays("coarse").iter().any(|delay_ps| delay_ps.abs() > 100.0));
    assert!(delays("coarse").iter().zip(delays("fine")).all(|(coarse, fine)| (coarse - fine).abs() < 6.0));
    folder.fails("calibrate coarse.toml --bench sim --constants-at-hz 10GHz", 2, "not extrapolated");
}

#[test]
fn the_operator_is_waited_for_between_modules() {
    let folder = Folder::new();
    let line = "calibrate arrays/demo.toml --bench sim --method rev --grouped --pause --out out";
    let with_enters = |line: &str, count: usize| {
        assert_cmd::Command::from_std(folder.command(line)).write_stdin("\n".repeat(count)).assert()
    };
    with_enters(line, 5).code(1);
    with_enters(&format!("{line} --resume"), 27).success();
    assert!(folder.figure("out", "/true_error/0/rms_deg") < 1.5);
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_run_that_can_be_resumed() {
    let folder = Folder::new();
    let (bench, requests) =
        serve(8, power(), |count, _, reply| Some(if count == 20 { String::new() } else { reply.to_string() }));
    let line = format!("calibrate arrays/line-8.toml --bench {bench} --out out");
    let child = folder.command(&line).stderr(std::process::Stdio::piped()).spawn().unwrap();
    while requests.lock().unwrap().len() < 20 {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    folder.fails(&format!("{line} --resume"), 1, "another run is writing");
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("interrupted"));
    assert_eq!(folder.read("out/journal.jsonl").matches("power_mw").count(), 19);
}
