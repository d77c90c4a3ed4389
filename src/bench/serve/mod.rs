//! The simulator as a SCPI instrument and an array controller, for rehearsing a bench file.

pub mod controller;
mod instrument;

use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use self::instrument::Instrument;
use super::Bench;
use super::lines::read_line;
use super::scpi::families::Family;
use super::sim::Simulator;
use crate::array::{ArrayModel, Setting};

/// What both ports act on.
pub struct Rig {
    array: ArrayModel,
    simulator: Simulator,
    /// Written, but of no effect until latched.
    written: Vec<Setting>,
    latched: Vec<Setting>,
    instrument: Instrument,
}

impl Rig {
    pub fn new(array: &ArrayModel, simulator: Simulator, family: Option<Family>) -> Self {
        let settings = vec![Setting::at(0); array.len()];
        let extreme_hz = |pick: fn(f64, f64) -> f64| array.frequencies_hz.iter().copied().fold(f64::NAN, pick);
        let instrument = Instrument::new(family, [extreme_hz(f64::min), extreme_hz(f64::max)]);
        Self { array: array.clone(), simulator, written: settings.clone(), latched: settings, instrument }
    }
}

/// Serves until the process ends. The simulator must take complex readings.
pub fn start(
    array: &ArrayModel,
    simulator: Simulator,
    family: Option<Family>,
    receiver: TcpListener,
    controller: TcpListener,
) {
    let rig = Arc::new(Mutex::new(Rig::new(array, simulator, family)));
    listen(receiver, Arc::clone(&rig), answer_as_instrument);
    listen(controller, rig, |rig, line, _| controller::answer(rig, line));
}

pub fn answer_as_instrument(rig: &mut Rig, line: &str, is_followed: bool) -> Vec<u8> {
    rig.instrument.answer(line, is_followed, &mut |frequencies_hz| {
        let readings = rig.simulator.measure(&rig.latched, frequencies_hz).ok()?;
        Some(readings.iter().map(|reading| reading.field()).collect())
    })
}

/// `answer` is told whether a further line has already come.
fn listen(listener: TcpListener, rig: Arc<Mutex<Rig>>, answer: fn(&mut Rig, &str, bool) -> Vec<u8>) {
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let rig = Arc::clone(&rig);
            std::thread::spawn(move || -> std::io::Result<()> {
                stream.set_nodelay(true)?;
                let mut requests = BufReader::new(&stream);
                loop {
                    let line = read_line(&mut requests)?;
                    let is_followed = !requests.buffer().trim_ascii().is_empty();
                    let reply = rig
                        .lock()
                        .map(|mut rig| answer(&mut rig, String::from_utf8_lossy(&line).trim(), is_followed))
                        .unwrap_or_default();
                    (&stream).write_all(&reply)?;
                }
            });
        }
    });
}
