//! The simulator as a SCPI instrument and an array controller, for rehearsing a bench file.

mod controller;
mod instrument;

use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use self::instrument::Instrument;
use super::lines::read_line;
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

/// Serves until the process ends. The simulator must take complex readings.
pub fn start(array: &ArrayModel, simulator: Simulator, receiver: TcpListener, controller: TcpListener) {
    let settings = vec![Setting::at(0); array.len()];
    let instrument = Instrument::new(array.frequencies_hz[0]);
    let rig = Arc::new(Mutex::new(Rig {
        array: array.clone(),
        simulator,
        written: settings.clone(),
        latched: settings,
        instrument,
    }));
    listen(receiver, Arc::clone(&rig), instrument::answer);
    listen(controller, rig, controller::answer);
}

fn listen(listener: TcpListener, rig: Arc<Mutex<Rig>>, answer: fn(&mut Rig, &str) -> Vec<u8>) {
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let rig = Arc::clone(&rig);
            std::thread::spawn(move || -> std::io::Result<()> {
                stream.set_nodelay(true)?;
                let mut requests = BufReader::new(&stream);
                loop {
                    let line = read_line(&mut requests)?;
                    let reply = rig
                        .lock()
                        .map(|mut rig| answer(&mut rig, String::from_utf8_lossy(&line).trim()))
                        .unwrap_or_default();
                    (&stream).write_all(&reply)?;
                }
            });
        }
    });
}
