//! Serves the simulator as an instrument and a controller. Its threads last as long as the process, so only the command
//! offers it.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::context::{ArraySource, Context, Task};
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::scpi::families::Family;
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{SignalPath, serve};
use crate::error::{Error, Result, misuse, printable};
use crate::formats::{bench_file, sim_file};

const BENCH_FILE: &str = "served.bench.toml";

pub struct Serve {
    pub array: ArraySource,
    pub sim: Option<PathBuf>,
    pub profile: Option<Family>,
    pub listen: IpAddr,
    pub port: u16,
    pub controller_port: u16,
    /// Is told the addresses and the bench file, once both servers listen.
    pub announce: fn(&str),
}

#[derive(Serialize)]
pub struct Served {
    #[serde(skip)]
    pub array: ArrayModel,
}

impl Serve {
    fn bind(&self, port: u16) -> Result<(TcpListener, SocketAddr)> {
        let bound = TcpListener::bind((self.listen, port))
            .and_then(|listener| listener.local_addr().map(|address| (listener, address)));
        bound.map_err(|cause| Error::Bench(format!("cannot listen on port {port} of {}: {cause}", self.listen)))
    }
}

impl Task for Serve {
    type Outcome = Served;
    const COMMAND: &'static str = "serve";

    fn perform(self, context: &mut Context) -> Result<Served> {
        context.keep_apart("the server")?;
        let array = context.array(&self.array)?.with_shifters()?;
        for note in context.reader.account()? {
            context.observer.tell(&format!("note: {}", printable(&note)));
        }
        let config = self.sim.as_ref().map_or_else(|| Ok(SimConfig::default()), |path| sim_file::read(path, &array))?;
        let simulator =
            Simulator::new(&array, SimConfig { reading: None, ..config }, ReadingKind::Complex, SignalPath::Radiated)?;
        let ((receiver, receiver_at), (controller, controller_at)) =
            (self.bind(self.port)?, self.bind(self.controller_port)?);
        let Some(output) = &mut context.output else { misuse!("the server needs --out for its bench file") };
        serve::start(&array, simulator, self.profile, receiver, controller);
        output.add(BENCH_FILE, bench_file::of_server(self.profile, receiver_at, controller_at))?;
        output.commit()?;
        (self.announce)(&format!(
            "Receiver on {receiver_at} and controller on {controller_at} until Ctrl-C. Try --bench {}\n",
            output.folder.join(BENCH_FILE).display()
        ));
        while context.interrupt.sleep(Duration::from_secs(1)).is_ok() {}
        Ok(Served { array })
    }
}
