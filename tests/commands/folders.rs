//! A folder of results holds one run, whatever goes wrong.

use crate::common::*;

const SOLVE: &str = "solve arrays/line-8.toml run/journal.jsonl";

fn with_a_run() -> Folder {
    let folder = Folder::new();
    folder.run("calibrate arrays/line-8.toml --bench sim --out run");
    folder
}

#[track_caller]
fn assert_disowned(folder: &Folder, out: &str, result: &str) {
    assert_eq!(folder.summary(out)["status"], "failed");
    assert!(
        !folder.path(&format!("{out}/{result}")).exists() && folder.path(&format!("{out}/earlier-1/{result}")).exists()
    );
}

#[test]
fn no_failure_leaves_old_constants_under_a_summary_that_says_done() {
    let folder = with_a_run();
    folder.write("wrong.csv", "channel,phase_code,power_dbm\n0,0,none\n");
    folder.run(&format!("{SOLVE} --out a"));
    folder.fails(&format!("{SOLVE} --reference 99 --out a"), 2, "--reference");
    assert_eq!(folder.summary("a")["status"], "done");
    folder.fails("solve arrays/line-8.toml wrong.csv --out a", 1, "Earlier results were moved");
    assert_disowned(&folder, "a", "constants.csv");

    folder.run("export arrays/line-8.toml run/channels.csv --format c --out b");
    folder.fails("export arrays/line-8.toml missing.csv --format c --out b", 1, "missing.csv");
    assert_disowned(&folder, "b", "export.h");

    folder.fails("calibrate arrays/line-8.toml --bench exec:no-such-bench --restart --out run", 1, "no-such-bench");
    assert_disowned(&folder, "run", "constants.csv");
    assert!(folder.path("run/journal.jsonl").exists());
}

#[test]
fn a_file_that_cannot_be_replaced_leaves_no_mixture() {
    let folder = with_a_run();
    folder.run(&format!("{SOLVE} --out a"));
    // No file can be renamed over a folder, as none can over a file that Excel holds.
    std::fs::remove_file(folder.path("a/report.html")).unwrap();
    std::fs::create_dir(folder.path("a/report.html")).unwrap();
    folder.fails(&format!("{SOLVE} --out a"), 1, "close any program that has it open");
    assert_disowned(&folder, "a", "constants.csv");
}

#[test]
fn a_new_result_moves_another_runs_journal_and_export_aside() {
    let folder = with_a_run();
    folder.run("export arrays/line-8.toml run/channels.csv --format c --out a");
    folder.run(&format!("{SOLVE} --out a"));
    assert!(!folder.path("a/export.h").exists() && folder.path("a/earlier-1/export.h").exists());
    folder.write("run/export.csv", "the user's own");
    folder.run(&format!("{SOLVE} --out run"));
    assert!(folder.path("run/journal.jsonl").exists() && folder.path("run/export.csv").exists());
    folder.write("other.jsonl", folder.read("run/journal.jsonl"));
    folder.run("solve arrays/line-8.toml other.jsonl --out run");
    assert!(!folder.path("run/journal.jsonl").exists() && folder.path("run/earlier-1/journal.jsonl").exists());
}

#[cfg(unix)]
#[test]
fn a_folder_is_locked_before_the_bench_is_touched_and_a_full_disk_leaves_no_old_result() {
    let folder = with_a_run();
    let held = std::fs::File::open(folder.path("run")).unwrap();
    held.lock().unwrap();
    folder.fails("calibrate arrays/line-8.toml --bench exec:no-such-bench --restart --out run", 1, "another run");
    assert_eq!(folder.summary("run")["status"], "done");
    held.unlock().unwrap();

    let line = format!("trap '' XFSZ; ulimit -f 8; {BINARY} {SOLVE} --out run 2>&1 | cat");
    assert!(folder.tool("sh", &["-c", &line]).unwrap().contains("too large"));
    assert_disowned(&folder, "run", "constants.csv");
}

/// The command waits on a pipe that never ends, as it might on a long fit.
#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_command_that_is_not_listening() {
    let folder = with_a_run();
    folder.tool("mkfifo", &["endless.csv"]).unwrap();
    for (line, code) in [
        ("solve arrays/line-8.toml run/journal.jsonl --rest endless.csv", None),
        ("calibrate arrays/line-8.toml --bench sim:endless.csv", Some(1)),
    ] {
        let out = &line[..5];
        folder.run(&format!("{SOLVE} --out {out}"));
        let child =
            folder.command(&format!("{line} --out {out}")).stderr(std::process::Stdio::piped()).spawn().unwrap();
        let _writer = std::fs::File::create(folder.path("endless.csv")).unwrap();
        folder.tool("sh", &["-c", &format!("kill -INT {}", child.id())]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.code() == code && String::from_utf8_lossy(&output.stderr).contains("interrupted"));
        assert_disowned(&folder, out, "constants.csv");
    }
}
