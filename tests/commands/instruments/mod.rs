//! SCPI receivers and text controllers, all on loopback.

mod adapters;
mod adar1000;
mod controllers;
mod failures;
mod proxy;
mod receivers;
mod server;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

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
    served_with(folder, array, "")
}

fn served_with(folder: &Folder, array: &str, options: &str) -> (Running, String, String) {
    folder.write(
        "quiet.toml",
        "drift_db = 0\ndrift_deg = 0\nbit_error_deg = 0\nbit_error_db = 0\nnoise_db = 0.005\nnoise_floor = 0.002",
    );
    folder.run(&format!("calibrate {array} --bench sim:quiet.toml --method walsh --out truth"));
    let (running, line) = start(
        &mut folder
            .command(&format!("serve {array} {options} --sim quiet.toml --port 0 --controller-port 0 --out served")),
    );
    let mut addresses = line.split(' ').filter(|word| word.starts_with("127.0.0.1:")).map(String::from);
    (running, addresses.next().unwrap(), addresses.next().unwrap())
}

/// Sends one line to an instrument, and returns its answer.
fn ask(address: &str, line: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    stream.write_all(format!("{line}\n").as_bytes()).unwrap();
    BufReader::new(stream).read_line(&mut answer).unwrap();
    answer.trim().into()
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
