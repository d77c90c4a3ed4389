//! The profiles, and what they say to an instrument.

use std::io::Read;

use super::*;

#[test]
fn a_calibration_runs_through_every_receiver_profile() {
    let custom = "profile='custom'\nsetup=['UNIT:POW DBM','FORM REAL,32']\ntune=['SENS:FREQ {frequency_hz}']\nfetch='READ?'\nreply='dbm'\nblock='f32be'";
    let profiles = [
        "profile='keysight-pna'",
        "profile='keysight-pna'\naverages=3\nbinary=false\nsweep=false\njoin_commands=false",
        "profile='rs-zna'\naverages=2",
        "profile='rs-zva'\nsweep=false",
        "profile='copper-mountain'\naverages=2",
        "profile='copper-mountain'\nsweep=false",
        "profile='keysight-power'\naverages=2",
        "profile='rs-nrp'",
        custom,
    ];
    for profile in profiles {
        let folder = Folder::new();
        small_band(&folder);
        let (_server, receiver, controller) = served(&folder, "array.toml");
        write_bench(&folder, &receiver, profile, &by_text(&controller));
        // The second run finds the instrument as the first left it.
        (0..2).for_each(|_| drop(calibrates(&folder, "array.toml")));
    }
}

#[test]
fn negative_watts_stay_linear() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let (mut stream, mut byte) = (listener.accept().unwrap().0, [0]);
        while stream.read(&mut byte).unwrap_or(0) == 1
            && (byte != *b"\n" || stream.write_all(b"-2.5E-12,0,0\n").is_ok())
        {}
    });
    let (folder, (controller, _)) = (
        Folder::new(),
        serve(8, serde_json::json!({"reading": "power"}), |_, request, _| {
            Some(serde_json::json!({"id": request["id"]}).to_string())
        }),
    );
    write_bench(
        &folder,
        &address,
        "profile='custom'\nfetch='FETC?'\nreply='watts'\nidentify=''\nerror_query=''",
        &format!("protocol='{controller}'"),
    );
    folder.fails("calibrate arrays/line-8.toml --bench bench.toml --out out", 1, "no signal");
    assert!(folder.read("out/journal.jsonl").contains("\"power_mw\":-2.5e-9"));
}

#[test]
fn our_client_works_with_a_server_built_on_scpipy() {
    let folder = Folder::new();
    if !folder.has_python_module("scpipy") {
        return;
    }
    let (_server, port) = start(Command::new(python()).arg(repository("tests/peers/scpipy_rig.py")));
    let address = format!("127.0.0.1:{}", port.trim());
    assert!((0..500).any(|_| {
        TcpStream::connect(&address).inspect_err(|_| std::thread::sleep(std::time::Duration::from_millis(20))).is_ok()
    }));
    let controller = format!(
        "address='{address}'\nchannel_command='ARR:PHAS {{channel}},{{phase}},{{enabled}}'\nlatch='ARR:LATC;*OPC?'\nreplies='latch'\nacknowledgement='1'"
    );
    let truth: Vec<_> =
        (0..8).map(|n| phasecal::Complex64::from_polar(1.0 + f64::from(n) / 10.0, f64::from(n * n))).collect();
    for profile in ["profile='keysight-pna'\nbinary=false", "profile='keysight-power'"] {
        write_bench(&folder, &address, profile, &controller);
        folder.run("calibrate arrays/line-8.toml --bench bench.toml --restart --out out");
        assert!(
            worst_error(&folder.gains("out"), &truth) < 1e-4
                && folder.summary("out")["bench_identity"] == "scpipy,test rig,0,1"
        );
    }
}
