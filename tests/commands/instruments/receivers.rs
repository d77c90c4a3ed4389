//! The profiles, and what they say to an instrument.

use std::io::Read;

use super::proxy::{Mishap, proxy};
use super::*;

/// Serves the family alone, and writes a bench file with these further keys.
fn bench_of(folder: &Folder, family: &str, keys: &str) -> (Running, String) {
    let (server, receiver, controller) = served_with(folder, "array.toml", &format!("--profile {family}"));
    write_bench(folder, &receiver, &format!("profile='{family}'\n{keys}"), &by_text(&controller));
    (server, receiver)
}

#[test]
fn a_calibration_runs_through_every_profile_against_its_own_family() {
    let profiles = [
        ("keysight-pna", ""),
        ("keysight-pna", "averages=3\nbinary=false\nsweep=false\njoin_commands=false"),
        ("rs-zna", "averages=2"),
        ("rs-zva", "sweep=false"),
        ("copper-mountain", "averages=2"),
        ("copper-mountain", "sweep=false"),
        ("keysight-power", "averages=2"),
        ("rs-nrp", ""),
        ("keysight-x-series", ""),
        ("rs-fsw", "averages=2\nbandwidth_hz=3e3"),
        ("siglent-ssa", ""),
        ("rigol-dsa", ""),
    ];
    for (family, keys) in profiles {
        let folder = Folder::new();
        small_band(&folder);
        let _server = bench_of(&folder, family, keys);
        // The second run finds the instrument as the first left it.
        for _ in 0..2 {
            let text = calibrates(&folder, "array.toml");
            assert!(!text.contains("the receiver"), "{family}: {text}");
        }
    }
}

#[test]
fn the_server_answers_to_one_profile_after_another() {
    let folder = Folder::new();
    small_band(&folder);
    let (_server, receiver, controller) = served(&folder, "array.toml");
    let custom = "'custom'\nsetup=['INIT:CONT OFF','UNIT:POW DBM','FORM REAL,32']\ntune=['SENS:FREQ {frequency_hz}']\n\
                  fetch='READ?'\nreply='dbm'\nblock='f32be'";
    for profile in [custom, "'rs-fsw'", "'copper-mountain'", "'rs-nrp'", "'keysight-x-series'", "'keysight-pna'"] {
        write_bench(&folder, &receiver, &format!("profile={profile}"), &by_text(&controller));
        calibrates(&folder, "array.toml");
    }
}

#[test]
fn modes_that_an_earlier_user_left_are_reset() {
    let cases = [
        (
            "keysight-pna",
            "TRIG:SCOP CURR|SENS:SWE:TRIG:MODE POIN|SENS:AVER:MODE POIN|TRIG:SOUR EXT",
            "ALL;CHAN;SWE;IMM",
        ),
        ("rs-zna", "INIT:SCOP ALL|SENS:SWE:COUN 9|SENS:AVER:MODE FLAT", "SING;1;RED"),
        ("copper-mountain", "TRIG:SCOP ACT", "ALL"),
        ("keysight-power", "SENS:AVER OFF|SENS:MRAT FAST|TRIG:COUN 9", "1;NORM;1"),
        ("rs-nrp", "SENS:FAST ON|SENS:BUFF:STAT ON|SENS:APER 1|TRIG:COUN 9|SENS:AVER:TCON MOV", "0;0;0.02;1;REP"),
        ("keysight-x-series", "TRAC:TYPE MAXH|UNIT:POW W|FORM REAL,32|AVER:TYPE LOG", "WRIT;DBM;ASC;RMS"),
        ("rs-fsw", "DISP:TRAC:MODE MAXH|SWE:COUN 9|DET POS|BAND:VID 10", "WRIT;1;RMS;100000"),
    ];
    for (family, left, expected) in cases {
        let folder = Folder::new();
        folder.array(2, 4, "");
        let (_server, receiver) = bench_of(&folder, family, "averages=2");
        assert!(ask(&receiver, &format!("{};:SYST:ERR?", left.replace('|', ";:"))).starts_with("+0"));
        calibrates(&folder, "array.toml");
        let queries: Vec<_> = left.split('|').map(|mode| format!(":{}?", mode.split(' ').next().unwrap())).collect();
        assert_eq!(ask(&receiver, &queries.join(";")), expected, "{family}");
    }
}

#[test]
fn a_frequency_that_the_instrument_clamps_stops_the_run() {
    let single = ["keysight-pna", "rs-zna", "copper-mountain", "keysight-power", "rs-nrp", "rs-fsw", "siglent-ssa"];
    let cases = single.map(|family| (family, "10e9")).into_iter().chain([("keysight-pna", "9.4e9, 9.7e9, 10e9")]);
    for (family, frequencies_hz) in cases {
        let folder = Folder::new();
        folder.array(2, 4, "");
        let _server = bench_of(&folder, family, "");
        folder.write("array.toml", folder.read("array.toml").replace("9.4e9", frequencies_hz));
        folder.fails("calibrate array.toml --bench bench.toml --out out", 1, "set to 10 GHz but answers 9.4 GHz");
        assert!(!folder.path("out/constants.csv").exists());
    }
}

#[test]
fn a_frequency_that_cannot_be_read_back_is_noted_unless_the_user_decides() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    let (_server, receiver, controller) = served(&folder, "array.toml");
    let (no_query, _) =
        proxy(
            receiver,
            |_, line| if line.contains("E9") { Mishap::Replace("0,\"\";ERROR;0,\"\"\n") } else { Mishap::Pass },
        );
    let write = |keys: &str| {
        let keys = format!("profile='keysight-power'\ntune=['FREQ {{frequency_ghz}} GHz']\n{keys}");
        write_bench(&folder, &no_query, &keys, &by_text(&controller));
    };
    write("");
    assert!(calibrates(&folder, "array.toml").contains("frequency was not read back (\"FREQ?\" gives none)"));
    write("read_back=false");
    assert!(!calibrates(&folder, "array.toml").contains("read back"));
    write("read_back=true");
    folder.fails("calibrate array.toml --bench bench.toml --restart --out out", 1, "it answered \"ERROR\" after");
}

#[test]
fn any_command_can_be_replaced_or_dropped_and_a_refused_reset_is_noted() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    let keys = "[receiver.replace]\n'sens:pow:avg:aper'='SENS:APER 5 ms'\n'TRIG:COUN'=''\n'SENS:POW:AVG:FAST OFF'='OLD:MODE 0'";
    let (_server, receiver) = bench_of(&folder, "rs-nrp", keys);
    assert_eq!(ask(&receiver, "TRIG:COUN 9;COUN?"), "9");
    assert!(calibrates(&folder, "array.toml").contains("refused \"OLD:MODE 0\" with -113"));
    assert_eq!(ask(&receiver, "SENS:APER?;:TRIG:COUN?"), "0.005;9");
}

#[test]
fn the_time_out_grows_with_the_time_of_a_reading() {
    let (folder, silent) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    // Three times 2 × 4 × 20 ms, 2 × 50 ms and 5 × 10 ms.
    for (keys, limit_s) in
        [("'rs-nrp'", "0.49"), ("'keysight-power'\naverages=2", "0.31"), ("'rs-fsw'\naverages=5", "0.16")]
    {
        let address = silent.local_addr().unwrap().to_string();
        write_bench(&folder, &address, &format!("profile={keys}"), &by_text(&address));
        let line = "check arrays/line-8.toml --bench bench.toml --timeout-s 0.01 --out out";
        folder.fails(line, 1, &format!("within {limit_s} s"));
    }
}

#[test]
fn an_instrument_may_answer_each_query_on_a_line_of_its_own() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    let (_server, receiver, controller) = served(&folder, "array.toml");
    let (address, _) = proxy(receiver, |_, _| Mishap::Split);
    write_bench(&folder, &address, "profile='keysight-power'", &by_text(&controller));
    assert!(!calibrates(&folder, "array.toml").contains("taken again"));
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
