//! `phasecal serve`

use std::io::Write;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::path::PathBuf;

use clap::ValueEnum;

use super::ctrl_c::interrupt_on_ctrl_c;
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::array::ReadingKind;
use crate::bench::scpi::families::Family;
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{SignalPath, serve};
use crate::error::{Error, Result};
use crate::formats::output::Output;
use crate::formats::{read_array, sim_file};

/// Serve the simulator as a SCPI instrument and an array controller, to rehearse a bench file; Ctrl-C ends it
#[derive(clap::Args)]
#[command(
    after_help = "It writes served.bench.toml, a bench file for itself.\n\nExample:\n  phasecal serve arrays/demo.toml --out served\n  \
    phasecal calibrate arrays/demo.toml --bench served/served.bench.toml --out rehearsal  (second terminal)"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// A simulator file
    #[arg(long, value_name = "FILE")]
    sim: Option<PathBuf>,
    /// Play only this family of instruments, and refuse the others' commands [default: answer to every profile]
    #[arg(long)]
    profile: Option<Family>,
    /// The address to listen on. Anyone who can reach it can drive the simulator
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    listen: IpAddr,
    /// The instrument's port; 0 takes any free one
    #[arg(long, default_value_t = 5025)]
    port: u16,
    /// The controller's port; 0 takes any free one
    #[arg(long, value_name = "PORT", default_value_t = 5026)]
    controller_port: u16,
    #[command(flatten)]
    table: TableOptions,
}

fn bench_file(family: Option<Family>, receiver: SocketAddr, controller: SocketAddr) -> String {
    let name = family.and_then(|family| family.to_possible_value());
    let profile = name.as_ref().map_or("keysight-pna", |name| name.get_name());
    let others = if family.is_none() { ", which also answers to the other profiles" } else { "" };
    format!(
        "# A bench file for `phasecal serve`{others}.\nversion = 1\n\n\
         [receiver]\nprofile = \"{profile}\"\naddress = \"{receiver}\"\n\n\
         [controller]\naddress = \"{controller}\"\nchannel_command = \"SET {{address}} {{phase}} {{attenuator}} {{enabled}}\"\nlatch = \"LATCH\"\nreplies = \"each\"\n"
    )
}

impl Arguments {
    fn bind(&self, port: u16) -> Result<(TcpListener, SocketAddr)> {
        let bound = TcpListener::bind((self.listen, port))
            .and_then(|listener| listener.local_addr().map(|address| (listener, address)));
        bound.map_err(|cause| Error::Bench(format!("cannot listen on port {port} of {}: {cause}", self.listen)))
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        reader.account()?.iter().for_each(|note| super::tell(&format!("note: {}", crate::report::printable(note))));
        let config = self.sim.as_ref().map_or_else(|| Ok(SimConfig::default()), |path| sim_file::read(path, &array))?;
        let simulator =
            Simulator::new(&array, SimConfig { reading: None, ..config }, ReadingKind::Complex, SignalPath::Radiated)?;
        let ((receiver, receiver_at), (controller, controller_at)) =
            (self.bind(self.port)?, self.bind(self.controller_port)?);
        let interrupt = interrupt_on_ctrl_c();
        serve::start(&array, simulator, self.profile, receiver, controller);
        output.stage("served.bench.toml", bench_file(self.profile, receiver_at, controller_at))?;
        output.commit()?;
        let file = output.folder.join("served.bench.toml");
        let _ = writeln!(
            std::io::stdout(),
            "Receiver on {receiver_at} and controller on {controller_at} until Ctrl-C. Try --bench {}",
            file.display()
        );
        while interrupt.check().is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        Ok(Summary::about("serve", &array))
    }
}
