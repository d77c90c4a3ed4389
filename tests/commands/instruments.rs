//! SCPI receivers and text controllers, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::common::*;

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

/// Returns the first line that the program prints.
fn start(command: &mut Command) -> (Running, String) {
    let (mut child, mut line) = (command.stdout(Stdio::piped()).spawn().unwrap(), String::new());
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    (Running(child), line)
}

/// Serves an array, and returns the receiver's and the controller's addresses. The truth goes into `truth`.
fn served(folder: &Folder, array: &str) -> (Running, String, String) {
    folder.write(
        "quiet.toml",
        "drift_db = 0\ndrift_deg = 0\nbit_error_deg = 0\nbit_error_db = 0\nnoise_db = 0.005\nnoise_floor = 0.002",
    );
    folder.run(&format!("calibrate {array} --bench sim:quiet.toml --method walsh --out truth"));
    let (running, line) = start(
        &mut folder.command(&format!("serve {array} --sim quiet.toml --port 0 --controller-port 0 --out served")),
    );
    let mut addresses = line.split(' ').filter(|word| word.starts_with("127.0.0.1:")).map(String::from);
    (running, addresses.next().unwrap(), addresses.next().unwrap())
}

fn by_text(address: &str) -> String {
    format!(
        "address = '{address}'\nchannel_command = 'SET {{address}} {{phase}} {{attenuator}} {{enabled}}'\nlatch = 'LATCH'\nreplies = 'each'"
    )
}

fn write_bench(folder: &Folder, address: &str, receiver: &str, controller: &str) {
    folder.write("bench.toml", format!("[receiver]\naddress = '{address}'\n{receiver}\n[controller]\n{controller}\n"));
}

#[track_caller]
fn calibrates(folder: &Folder, array: &str) -> String {
    let text = folder.run(&format!("calibrate {array} --bench bench.toml --restart --out out"));
    assert!(worst_error(&folder.gains("out"), &folder.gains("truth")) < 0.004, "{}", folder.read("bench.toml"));
    text
}

fn small_band(folder: &Folder) {
    let layout = "layout={rows=2,columns=4,dx_mm=9,dy_mm=9,module_rows=1,module_columns=4}";
    folder.write("array.toml", format!("frequencies_hz=[9e9,9.1e9,9.2e9]\n{layout}\ncontrol={{phase_bits=6}}"));
}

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
fn every_kind_of_controller_works_and_the_server_describes_itself() {
    let folder = Folder::new();
    small_band(&folder);
    let (_server, receiver, controller) = served(&folder, "array.toml");
    let by_module = format!(
        "address='{controller}'\nchannel_command='{{phase:03}} 0 1'\nmodule_command='MODULE {{module}} {{channels}}'\nlatch='LATCH'\nreplies='each'\nsettle_s=0.001"
    );
    for keys in [by_module, format!("protocol='tcp://{controller}'")] {
        write_bench(&folder, &receiver, "profile='keysight-pna'", &keys);
        calibrates(&folder, "array.toml");
    }
    for bench in ["served/served.bench.toml".into(), format!("tcp://{controller}")] {
        assert!(folder.run(&format!("check array.toml --bench {bench} --out check")).contains("The bench is ready"));
    }
    assert!((0.003..0.03).contains(&folder.figure("check", "/noise_db")));
    write_bench(&folder, &receiver, "profile='keysight-pna'", &by_text(&controller).replace("latch = 'LATCH'", ""));
    folder.fails("check array.toml --bench bench.toml --out check", 1, "ignore the phase codes");
    write_bench(
        &folder,
        &receiver,
        "profile='rs-zna'\naverages=4\ntrigger=['INIT:IMM','*OPC?','INIT:IMM','INIT:IMM']",
        &by_text(&controller),
    );
    assert!(folder.run("check array.toml --bench bench.toml --out check").contains("clear any averaging"));
}

#[cfg(unix)]
#[test]
fn a_controller_works_over_a_serial_port() {
    use serialport::SerialPort;
    let folder = Folder::new();
    let (_server, receiver, controller) = served(&folder, "arrays/line-8.toml");
    let (mut far_end, near_end) = serialport::TTYPort::pair().unwrap();
    far_end.set_timeout(std::time::Duration::from_secs(60)).unwrap();
    let (mut forward, mut back) = (TcpStream::connect(&controller).unwrap(), far_end.try_clone().unwrap());
    let mut replies = forward.try_clone().unwrap();
    std::thread::spawn(move || std::io::copy(&mut far_end, &mut forward));
    std::thread::spawn(move || std::io::copy(&mut replies, &mut back));
    let keys = by_text(&near_end.name().unwrap()).replacen("address", "serial_port", 1)
        + "\nterminator = \"\\r\\n\"\nbaud = 9600";
    write_bench(&folder, &receiver, "profile='rs-nrp'", &keys);
    calibrates(&folder, "arrays/line-8.toml");
}

/// What a proxy does with a line from the server.
enum Mishap {
    Pass,
    Replace(&'static str),
    HangUp,
    /// Hand it to the next connection, as some instruments do.
    Delay,
}

/// Stands before a server. Returns its own address, and its count of the server's lines.
fn proxy(server: String, mishap: fn(usize) -> Mishap) -> (String, Arc<AtomicUsize>) {
    let (listener, count) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicUsize::new(0)));
    let (address, lines) = (listener.local_addr().unwrap().to_string(), count.clone());
    std::thread::spawn(move || {
        let mut late = String::new();
        for mut client in listener.incoming().map(Result::unwrap) {
            let server = TcpStream::connect(&server).unwrap();
            [&client, &server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
            let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
            std::thread::spawn(move || {
                drop((std::io::copy(&mut from, &mut to), to.shutdown(std::net::Shutdown::Both)))
            });
            let _ = client.write_all(std::mem::take(&mut late).as_bytes());
            for line in BufReader::new(server).lines().map_while(Result::ok) {
                match mishap(lines.fetch_add(1, SeqCst)) {
                    Mishap::Pass => drop(client.write_all((line + "\r\n").as_bytes())),
                    Mishap::Replace(other) => drop(client.write_all(other.as_bytes())),
                    Mishap::HangUp => drop(client.shutdown(std::net::Shutdown::Both)),
                    Mishap::Delay => late = line + "\n",
                }
            }
        }
    });
    (address, count)
}

#[test]
fn drops_stalls_and_invalid_readings_are_retried_and_a_late_reply_is_never_used() {
    let folder = Folder::new();
    let (_server, receiver, controller) = served(&folder, "arrays/line-8.toml");
    let (steady, lines) = proxy(receiver.clone(), |_| Mishap::Pass);
    write_bench(&folder, &steady, "profile='keysight-pna'\nbinary=false", &by_text(&controller));
    calibrates(&folder, "arrays/line-8.toml");
    assert!(lines.load(SeqCst) < folder.figure("out", "/readings") as usize + 15, "one round trip for each reading");

    let mishap = |line| match line {
        30 => Mishap::Delay,
        60 => Mishap::HangUp,
        90 => Mishap::Replace("+1;9.91E37,9.91E37;+0,\"No error\"\n"),
        120 => Mishap::Replace("+1;1.0,1.0;-231,\"Data questionable;Input overload\"\n"),
        _ => Mishap::Pass,
    };
    // Failures at one reading count once, so the controller hangs up well after the receiver's last mishap.
    let (flaky, flaky_controller) = (
        proxy(receiver, mishap).0,
        proxy(controller, |line| if line == 600 { Mishap::HangUp } else { Mishap::Pass }).0,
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
            "no reply within 0.3 s, and it reports -113",
        ),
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
fn the_adar1000_adapter_sets_exact_phases_and_latches() {
    let folder = Folder::new();
    folder.copy("scripts", ".");
    folder.copy("tests/peers", ".");
    let requests = "{\"op\":\"hello\",\"channels\":4}\n{\"op\":\"measure\",\"id\":1,\"read\":false,\"channel\":[0,3],\"phase\":[127,1]}\n";
    let mut adapter = assert_cmd::Command::new(python());
    adapter
        .args(["adar1000_adapter.py", "--uri", "none", "--chips", "BEAM0"])
        .current_dir(folder.path(""))
        .write_stdin(requests);
    assert!(String::from_utf8_lossy(&adapter.assert().success().get_output().stdout).contains("{\"id\": 1}"));
    assert_eq!(folder.read("latched.txt").lines().last(), Some("357.1875 - - 2.8125"));
}

#[test]
fn a_version_1_bench_file_runs() {
    let folder = Folder::new();
    folder.copy("tests/samples/v1", ".");
    folder.array(2, 4, "");
    let (_server, receiver, controller) = served(&folder, "array.toml");
    folder.write(
        "bench.toml",
        folder.read("bench.toml").replace("RECEIVER", &receiver).replace("CONTROLLER", &controller),
    );
    folder.run("calibrate array.toml --bench bench.toml --out out");
    assert!(worst_error(&folder.gains("out"), &folder.gains("truth")) < 0.01);
}
