//! `phasecal serve`

use std::net::IpAddr;
use std::path::PathBuf;

use super::front::{Front, Ran};
use super::table_options::TableOptions;
use super::terminal::print;
use crate::bench::scpi::families::Family;
use crate::tasks::serve::Serve;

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

impl Arguments {
    pub fn run(self, front: Front) -> Ran {
        let Self { array, sim, profile, listen, port, controller_port, table } = self;
        front.run(table, Serve { array: array.into(), sim, profile, listen, port, controller_port, announce: print })
    }
}
