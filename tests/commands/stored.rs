//! What earlier releases wrote must still open, and mean the same. Never regenerate these samples; add new ones.

use crate::common::*;

fn samples() -> Folder {
    let folder = Folder::new();
    folder.copy("tests/samples/v1", ".");
    folder
}

#[test]
fn version_1_journals_solve_to_the_same_channels() {
    let folder = samples();
    for (name, array) in ["coded", "rev", "mte", "walsh", "dynamic", "harmonic", "states"]
        .map(|name| (name, "array"))
        .into_iter()
        .chain([("blocks", "larger")])
    {
        folder.run(&format!("solve {array}.toml {name}.jsonl --out out"));
        let stored = folder.table(&format!("{name}.channels.csv"));
        let gains: Vec<_> =
            stored.iter().map(|row| polar(number(row, "amplitude_db"), number(row, "phase_deg"))).collect();
        assert!(worst_error(&folder.gains("out"), &gains) < 0.02, "{name}");
        assert_eq!(folder.summary("out")["dead"], serde_json::json!([5]), "{name}");
    }
}

#[test]
fn a_version_1_journal_resumes() {
    let folder = samples();
    std::fs::create_dir(folder.path("out")).unwrap();
    let journal = folder.read("coded.jsonl");
    folder.write("out/journal.jsonl", &journal[..journal.len() - 2000]);
    folder.run("calibrate array.toml --bench sim:sim.toml --readings 90 --resume --out out");
    assert!(folder.figure("out", "/true_error/0/rms_deg") < 1.0);
}

#[test]
fn unfinished_journals_of_every_method_resume() {
    for (version, method, options) in [
        ("v1", "rev", "--readings 110"),
        ("v1", "mte", "--readings 90"),
        ("v1", "walsh", "--readings 48"),
        ("v1", "dynamic", ""),
        ("v1", "harmonic", ""),
        ("v2", "mte", ""),
        ("v2", "coded", ""),
    ] {
        let folder = Folder::new();
        folder.copy(&format!("tests/samples/{version}"), ".");
        let journal = folder.read(&format!("{method}.jsonl"));
        let kept = &journal[..journal.len() * 3 / 4];
        std::fs::create_dir(folder.path("out")).unwrap();
        folder.write("out/journal.jsonl", kept);
        folder
            .run(&format!("calibrate array.toml --bench sim:sim.toml --method {method} {options} --resume --out out"));
        assert!(folder.read("out/journal.jsonl").starts_with(&kept[..kept.rfind('\n').unwrap()]), "{version} {method}");
        assert!(folder.figure("out", "/true_error/0/rms_deg") < 2.0, "{version} {method}");
    }
}

#[test]
fn version_2_journals_and_channels_with_shared_errors_open() {
    let folder = Folder::new();
    folder.copy("tests/samples/v2", ".");
    for name in ["coded", "mte"] {
        folder.run(&format!("solve array.toml {name}.jsonl --out out"));
        let stored = folder.table(&format!("{name}.channels.csv"));
        let gains: Vec<_> =
            stored.iter().map(|row| polar(number(row, "amplitude_db"), number(row, "phase_deg"))).collect();
        assert!(worst_error(&folder.gains("out"), &gains) < 0.02, "{name}");
        assert_eq!(folder.summary("out")["dead"], serde_json::json!([5]), "{name}");
        assert!(stored[0].contains_key("shifter_errors"));
        folder.run(&format!("plan array.toml --method mte --prior {name}.channels.csv --out plan-{name}"));
    }
}

#[test]
fn a_journal_resumes_although_this_release_would_have_chosen_other_rounds() {
    let folder = samples();
    let (journal, line) =
        (folder.read("target.jsonl"), "calibrate larger.toml --bench sim:sim.toml --method walsh --target-deg 0.3");
    let stages =
        |journal: &str| journal.lines().filter(|line| line.contains("\"stage\"")).map(String::from).collect::<Vec<_>>();
    folder.run(&format!("{line} --out fresh"));
    assert_ne!(stages(&folder.read("fresh/journal.jsonl"))[2], stages(&journal)[2]);
    // In the last round, and in the re-test that follows it.
    for (out, end) in [("round", journal.rfind("\"gains\"").unwrap() + 2000), ("retest", journal.len() - 200)] {
        std::fs::create_dir(folder.path(out)).unwrap();
        folder.write(&format!("{out}/journal.jsonl"), &journal[..end]);
        folder.run(&format!("{line} --resume --out {out}"));
        assert!(folder.read(&format!("{out}/journal.jsonl")).starts_with(&journal[..end - 200]));
        assert!(folder.figure(out, "/true_error/0/rms_deg") < 0.5);
        assert_eq!(folder.summary(out)["dead"], serde_json::json!([5]));
    }
}

#[test]
fn version_1_plans_channels_and_constants_open() {
    let folder = samples();
    folder.write("far.toml", folder.read("array.toml").split("[probe]").next().unwrap());
    folder.run("solve far.toml plan-readings.csv --out out");
    let truth: Vec<_> = (0..12).map(|n| phasecal::Complex64::cis(0.5 * f64::from(n))).collect();
    assert!(worst_error(&folder.gains("out"), &truth) < 1e-4);
    folder.run("plan array.toml --method mte --prior coded.channels.csv --out mte");
    assert_ne!(folder.table("mte/plan.csv")[0]["reference"], "5");
    folder.run("plan array.toml --method rev --rest constants.csv --out rev");
    let codes = |name: &str| folder.table(name).iter().map(|row| number(row, "phase_code")).collect::<Vec<_>>();
    assert_eq!(codes("rev/rests.csv"), codes("constants.csv"));
}

#[test]
fn files_of_a_later_release_are_refused_as_such() {
    let folder = samples();
    folder.write("later.jsonl", folder.read("coded.jsonl").replacen("\"version\":1", "\"version\":3", 1));
    folder.fails("solve array.toml later.jsonl", 1, "later phasecal");
    folder.write("later.csv", folder.read("coded.channels.csv").replace(",1\n", ",2\n"));
    folder.fails("plan array.toml --method mte --prior later.csv", 1, "later phasecal");
    folder.write("later.toml", folder.read("array.toml").replace("version = 1", "version = 2\nnew_key = 1"));
    folder.fails("plan later.toml", 1, "reads version 1");
}
