//! A bench made of a controller and a SCPI receiver, either of which is reconnected when it fails.

use std::time::Duration;

use super::scpi::Receiver;
use super::{Bench, Controller, Interrupt};
use crate::array::{Reading, ReadingKind, Setting};
use crate::error::{Error, Result};

pub type OpenController = Box<dyn Fn() -> Result<Box<dyn Controller>>>;

pub struct PairedBench {
    receiver: Receiver,
    /// Absent after a failure. A new connection writes every channel again.
    controller: Option<Box<dyn Controller>>,
    open_controller: OpenController,
    pub settling: Duration,
    pub retries: u32,
    pub interrupt: Interrupt,
    recovered: Vec<String>,
}

fn blame(part: &'static str) -> impl Fn(Error) -> Error {
    move |error| if let Error::Bench(cause) = error { Error::Bench(format!("the {part}: {cause}")) } else { error }
}

impl PairedBench {
    pub fn open(mut receiver: Receiver, open_controller: OpenController) -> Result<Self> {
        receiver.connect().map_err(blame("receiver"))?;
        let controller = Some(open_controller().map_err(blame("controller"))?);
        Ok(Self {
            receiver,
            controller,
            open_controller,
            settling: Duration::ZERO,
            retries: 0,
            interrupt: Interrupt::default(),
            recovered: Vec::new(),
        })
    }

    fn attempt(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let mut controller =
            self.controller.take().map_or_else(&self.open_controller, Ok).map_err(blame("controller"))?;
        if controller.set(settings, frequencies_hz[0]).map_err(blame("controller"))? {
            std::thread::sleep(self.settling);
        }
        self.controller = Some(controller);
        self.receiver.read(frequencies_hz).map_err(blame("receiver"))
    }
}

impl Bench for PairedBench {
    fn reading_kind(&self) -> ReadingKind {
        self.receiver.kind()
    }

    fn sweeps(&self) -> bool {
        self.receiver.sweeps()
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let mut failures = Vec::new();
        loop {
            match self.attempt(settings, frequencies_hz) {
                Err(Error::Bench(cause)) if failures.len() < self.retries as usize => failures.push(cause),
                Err(Error::Bench(last)) if !failures.is_empty() => {
                    let then = if last == failures[0] { String::new() } else { format!("; then {last}") };
                    return Err(Error::Bench(format!("{}{then} ({} tries)", failures[0], failures.len() + 1)));
                }
                other => return other.inspect(|_| self.recovered.extend(failures.into_iter().take(1))),
            }
            self.interrupt.check()?;
            std::thread::sleep(Duration::from_millis(100 << failures.len().min(5)));
        }
    }

    fn identity(&self) -> Option<String> {
        self.receiver.identity.clone()
    }

    fn warnings(&self) -> Vec<String> {
        let retaken = self.recovered.first().map(|cause| {
            format!("{} readings were taken again after a failure; the first: {cause}", self.recovered.len())
        });
        self.receiver.warnings.iter().cloned().chain(retaken).collect()
    }
}
