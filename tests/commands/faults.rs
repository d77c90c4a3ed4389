//! Killed runs, torn journals, full disks and absurd inputs.

use crate::common::*;
use serde_json::json;

fn readings_in(folder: &Folder) -> Vec<String> {
    let journal = std::fs::read_to_string(folder.path("out/journal.jsonl")).unwrap_or_default();
    journal
        .split_inclusive('\n')
        .filter(|line| line.contains("power_mw") && line.ends_with('\n'))
        .map(String::from)
        .collect()
}

/// Every file that has its name is whole.
fn assert_whole(folder: &Folder, channels: usize) {
    for name in ["out/channels.csv", "out/constants.csv"].into_iter().filter(|name| folder.path(name).exists()) {
        assert_eq!(folder.table(name).len(), channels);
    }
    assert!(!folder.path("out/report.html").exists() || folder.read("out/report.html").ends_with("</html>"));
}

#[test]
fn a_run_that_is_killed_again_and_again_loses_only_the_readings_under_way() {
    for method in ["coded", "rev"] {
        let (folder, mut noise) = (Folder::new(), Noise(7));
        folder.array(8, 10, "");
        let (bench, requests) = serve(80, json!({"reading": "power"}), |_, _, reply| Some(reply.to_string()));
        let line = format!("calibrate array.toml --bench {bench} --method {method} --readings 900 --out out");
        let resume =
            || if folder.path("out/journal.jsonl").exists() { format!("{line} --resume") } else { line.clone() };
        for _ in 0..12 {
            let (before, goal) =
                (readings_in(&folder), requests.lock().unwrap().len() + (160.0 * noise.uniform()) as usize);
            let mut child = folder
                .command(&resume())
                .stdout(std::process::Stdio::null())
                .stderr(std::process::Stdio::null())
                .spawn()
                .unwrap();
            while requests.lock().unwrap().len() < goal && child.try_wait().unwrap().is_none() {
                std::thread::yield_now();
            }
            child.kill().and_then(|()| child.wait()).unwrap();
            assert!(readings_in(&folder).starts_with(&before));
            assert_whole(&folder, 80);
        }
        folder.run(&resume());
        assert!(requests.lock().unwrap().len() <= readings_in(&folder).len() + 12);
        assert!(worst_error(&folder.gains("out"), &some_gains(80, 360.0)) < 1e-4);
    }
}

#[test]
fn a_journal_torn_anywhere_resumes_to_the_same_readings() {
    let (folder, mut noise) = (Folder::new(), Noise(3));
    let line = "calibrate arrays/line-8.toml --bench sim --method mte --out out";
    folder.run(line);
    let (journal, whole) = (folder.read("out/journal.jsonl"), readings_in(&folder));
    for length in (0..12).map(|_| (noise.uniform() * journal.len() as f64) as usize).chain([0, 10, journal.len() - 1]) {
        folder.write("out/journal.jsonl", &journal[..length]);
        folder.run(&format!("{line} --resume"));
        assert_eq!(readings_in(&folder), whole, "torn at {length}");
    }
    folder.write("damaged.jsonl", journal.replacen("\"step\":3,", "\"step\":3,,", 1));
    folder.fails("solve arrays/line-8.toml damaged.jsonl", 1, "line 6, column 11: the journal is damaged");
}

/// Runs under a shell's limits. Returns the exit status and stderr.
#[cfg(target_os = "linux")]
fn limited(folder: &Folder, limits: &str, line: &str) -> (Option<i32>, String) {
    let script = format!("trap '' XFSZ; ulimit {limits}; exec \"$0\" {line}");
    let mut shell = std::process::Command::new("bash");
    let output = shell
        .args(["-c", &script, BINARY])
        .env("RAYON_NUM_THREADS", "2")
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_loses_no_reading_and_leaves_no_part_of_a_result() {
    let folder = Folder::new();
    let line = "calibrate arrays/demo.toml --bench sim --out out";
    let (status, stderr) = limited(&folder, "-f 50", line);
    assert!(
        status == Some(1) && stderr.contains("journal.jsonl: File too large") && stderr.contains("--resume"),
        "{stderr}"
    );
    let kept = readings_in(&folder);
    assert!(kept.len() > 300);
    folder.run(&format!("{line} --resume"));
    assert!(readings_in(&folder).starts_with(&kept));

    // The tables fit, and the report does not.
    let (status, stderr) = limited(&folder, "-f 50", "solve arrays/demo.toml out/journal.jsonl --out full");
    assert!(status == Some(1) && stderr.contains("File too large"), "{stderr}");
    assert_eq!(std::fs::read_dir(folder.path("full")).unwrap().count(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn inputs_beyond_the_stated_limits_are_refused_within_a_gigabyte() {
    let folder = Folder::new();
    let refused = |line: &str, cause: &str| {
        let (status, stderr) = limited(&folder, "-v 1000000", line);
        assert!(matches!(status, Some(1 | 2)) && stderr.contains(cause), "{line}: {status:?} {stderr}");
    };
    folder.array(4_000_000_000, 4_000_000_000, "");
    refused("plan array.toml", "2 to 250000 channels");
    folder.array(500, 500, "");
    refused("plan array.toml", "exceeds 150000000 cells");
    folder.array(2, 4, "");
    refused("calibrate array.toml --bench sim --readings 99999999999", "at most 4000000 readings");
    refused("pattern array.toml --grid 100000,100000", "at most 5000000 directions");
    refused("solve array.toml /dev/zero", "larger than the limit of 250 MB");
    refused("plan /dev/zero", "larger than the limit of 5 MB");
    folder.write("rows.csv", format!("channel,phase_code,power_dbm\n{}", "0,0,1\n".repeat(5_000_001)));
    refused("solve array.toml rows.csv", "limit of 5000000 rows");
    folder.write("line.csv", "1,".repeat(3_000_000));
    refused("solve array.toml line.csv", "line 1, column 1: the line is longer");
    folder.write("ports.s99999p", "# Hz S RI\n1 0 0");
    refused("convert ports.s99999p", "1 to 256");
    folder.run("calibrate array.toml --bench sim --out out");
    folder.write("huge.jsonl", folder.read("out/journal.jsonl").replacen("\"steps\":", "\"steps\":9999999999", 1));
    refused("solve array.toml huge.jsonl", "does not suit");
    refused("calibrate array.toml --bench 'exec:cat /dev/zero' --out endless", "a line is longer than");
}
