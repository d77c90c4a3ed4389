//! `phasecal serve` as an instrument.

use super::*;

#[test]
fn our_server_works_with_pyvisa() {
    let folder = Folder::new();
    if folder.has_python_module("pyvisa_py") {
        let (_server, receiver, _) = served(&folder, "arrays/triangular.toml");
        let script = repository("tests/peers/pyvisa_client.py");
        assert_eq!(
            folder.tool(&python(), &[script.to_str().unwrap(), receiver.rsplit(':').next().unwrap()]).unwrap().trim(),
            "agreed"
        );
    }
}

#[test]
fn a_served_family_describes_itself_and_refuses_other_profiles() {
    let folder = Folder::new();
    let (_server, receiver, controller) = served_with(&folder, "arrays/line-8.toml", "--profile rs-fsv");
    assert!(folder.read("served/served.bench.toml").contains("profile = \"rs-fsw\""));
    let text = folder.run("check arrays/line-8.toml --bench served/served.bench.toml --out check");
    assert!(text.contains("The bench is ready"), "{text}");
    write_bench(&folder, &receiver, "profile='keysight-x-series'", &by_text(&controller));
    folder.fails("check arrays/line-8.toml --bench bench.toml --out check", 1, "after \":TRAC1:TYPE WRIT\"");
}

#[test]
fn our_server_works_with_rohde_and_schwarzs_own_client() {
    let folder = Folder::new();
    if folder.has_python_module("RsInstrument") {
        let (_server, receiver, _) = served_with(&folder, "arrays/line-8.toml", "--profile rs-zna");
        let script = repository("tests/peers/rs_client.py");
        let printed =
            folder.tool(&python(), &[script.to_str().unwrap(), receiver.rsplit(':').next().unwrap()]).unwrap();
        assert!(printed.contains("-222"), "{printed}");
    }
}

#[test]
fn the_server_reads_the_same_in_lists_as_singly() {
    // A maximum level keeps lists from being sent.
    let [listed, single] = [("listed", ""), ("single", "--max-level-dbm 100")].map(|(out, options)| {
        let folder = Folder::new();
        let (_server, _, controller) = served(&folder, "arrays/line-8.toml");
        let line =
            format!("calibrate arrays/line-8.toml --method walsh --bench tcp://{controller} --out {out} {options}");
        let (status, _, stderr) = folder.try_run(&line);
        assert!(status == 0 && stderr.contains("one state at a time") == (out == "single"), "{stderr}");
        folder.read(&format!("{out}/channels.csv"))
    });
    assert_eq!(listed, single);
}
