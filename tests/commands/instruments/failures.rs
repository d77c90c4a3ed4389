//! Benches that fail, and mistakes in bench files.

use std::sync::atomic::Ordering::SeqCst;

use super::proxy::{Mishap, proxy};
use super::*;

#[test]
fn drops_stalls_and_invalid_readings_are_retried_and_a_late_reply_is_never_used() {
    let folder = Folder::new();
    let (_server, receiver, controller) = served(&folder, "arrays/line-8.toml");
    let (steady, lines) = proxy(receiver.clone(), |_, _| Mishap::Pass);
    write_bench(&folder, &steady, "profile='keysight-pna'\nbinary=false", &by_text(&controller));
    calibrates(&folder, "arrays/line-8.toml");
    let other_lines = || lines.swap(0, SeqCst) - folder.figure("out", "/readings") as usize;
    let setup_lines = other_lines();
    folder.run("calibrate arrays/line-8.toml --bench bench.toml --method rev --restart --out out");
    // Only the first run has to define its measurement.
    assert_eq!(other_lines(), setup_lines - 1, "one round trip for each reading");

    let mishap = |line, _: &str| match line {
        30 => Mishap::Delay,
        70 => Mishap::HangUp,
        110 => Mishap::Replace("+0,\"No error\";9.91E37,9.91E37;+0,\"No error\"\n"),
        150 => Mishap::Replace("+0,\"No error\";1.0,1.0;-231,\"Data questionable;Input overload\"\n"),
        _ => Mishap::Pass,
    };
    // Failures at one reading count once, so the controller hangs up well after the receiver's last mishap.
    let (flaky, flaky_controller) = (
        proxy(receiver, mishap).0,
        proxy(controller, |line, _| if line == 600 { Mishap::HangUp } else { Mishap::Pass }).0,
    );
    write_bench(&folder, &flaky, "profile='keysight-pna'\nbinary=false\ntimeout_s=1", &by_text(&flaky_controller));
    let text = calibrates(&folder, "arrays/line-8.toml");
    assert!(text.contains("5 readings were taken again"), "{text}");
    assert_eq!(folder.figure("out", "/frequencies/0/outliers"), 0.0);
}

#[test]
fn mistakes_in_a_bench_are_named() {
    let folder = Folder::new();
    let (_server, receiver, controller) = served(&folder, "arrays/line-8.toml");
    let text = by_text(&controller);
    let cases = [
        ("profile='rs-zna'\nsetup=['SOUR:POWW:X 3']", text.clone(), "-113,\"Undefined header\" after \"SOUR:POWW:X 3"),
        (
            "profile='custom'\nfetch='MEAS:X?'\nreply='dbm'\njoin_commands=false\ntimeout_s=0.3",
            text.clone(),
            "no reply within 0.3 s, and it reports -113,\"Undefined header\" after \"MEAS:X?\"",
        ),
        // None of these waits for a time-out, though the error ends its line.
        (
            "profile='rs-zna'\nfetch='CALC:DATA? X'",
            text.clone(),
            "receiver: it reports -224,\"Illegal parameter value\" after \"CALC:DATA? X\"",
        ),
        (
            "profile='rs-zna'\ntrigger=['INIT:X']",
            text.clone(),
            "receiver: it reports -113,\"Undefined header\" after \"INIT:X\"",
        ),
        (
            "profile='rs-zna'\ntrigger=['INIT:X']\njoin_commands=false",
            text.clone(),
            "receiver: it reports -113,\"Undefined header\" after \"INIT:X\"",
        ),
        (
            "profile='rs-nrp'\nreplace={'TRIG:LEV'=''}",
            text.clone(),
            "has \"TRIG:LEV\", which begins none of these: *CLS; ",
        ),
        (
            "profile='rs-zna'\nreplace={'SENS1:SWE:TYPE'=''}",
            text.clone(),
            "begins each of these: SENS1:SWE:TYPE POIN; ",
        ),
        ("profile='rs-nrp'\nreplace={'FETC?'='FETC'}", text.clone(), "receiver.replace has \"FETC\" where a query"),
        ("profile='rs-nrp'", text.clone() + "\nboot_s=1", "controller.boot_s belongs to serial_port"),
        ("profile='keysight-power'", text.replace("{phase}", "999{phase}"), "the controller: it answered \"ERROR"),
        (
            "profile='keysight-power'",
            text.replace(" {enabled}", ""),
            "line 6, column 1: controller.channel_command must hold {enabled}",
        ),
        ("profile='keysight-power'\naverage=2", text.clone(), "unknown key `average`"),
    ];
    for (receiver_keys, controller_keys, cause) in cases {
        write_bench(&folder, &receiver, receiver_keys, &controller_keys);
        folder.fails("calibrate arrays/line-8.toml --bench bench.toml --restart --out out", 1, cause);
    }
}

#[cfg(unix)]
#[test]
fn a_hang_up_ends_a_run_unless_nohup_started_it() {
    for launcher in ["nohup", "env"] {
        let (folder, (sender, process)) = (Folder::new(), std::sync::mpsc::channel::<u32>());
        let (bench, _) = serve(8, serde_json::json!({"reading": "power"}), move |count, _, reply| {
            if count == 5 {
                let kill = format!("kill -HUP {}", process.recv().unwrap());
                assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
            }
            // The run that must end gets no further reply, so that it cannot finish first.
            Some(if count == 5 && launcher == "env" { String::new() } else { reply.to_string() })
        });
        folder.array(2, 4, "");
        let mut command = Command::new(launcher);
        command.args([BINARY, "calibrate", "array.toml", "--bench", &bench, "--out", "out"]);
        // The tests may be under nohup themselves.
        // SAFETY: `signal` may be called between fork and exec.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, || {
                libc::signal(libc::SIGHUP, libc::SIG_DFL);
                Ok(())
            });
        }
        let run = command.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        sender.send(run.id()).unwrap();
        let output = run.wait_with_output().unwrap();
        let was_interrupted = String::from_utf8_lossy(&output.stderr).contains("interrupted");
        assert_eq!((output.status.success(), was_interrupted), (launcher == "nohup", launcher == "env"));
    }
}
