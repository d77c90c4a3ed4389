//! The command line: arguments in, files and a summary out.

mod alignment;
mod beams;
mod bench_effects;
mod benches;
mod calibrate;
mod check;
mod combine;
mod compare;
mod convert;
mod ctrl_c;
mod diagnose;
mod directions;
mod dry_run;
mod dynamic;
mod element_pattern;
mod export;
mod failure;
mod faults;
mod init;
mod live;
mod nearfield;
mod options;
mod pattern;
mod plan;
mod progress;
mod reflected_results;
mod reflections;
mod refresh;
mod results;
mod serve;
mod solve;
mod summary;
mod table_options;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::failure::record_failure;
use self::summary::Summary;
use crate::error::{Error, Result};
use crate::formats::output::Output;

#[derive(Parser)]
#[command(
    name = "phasecal",
    version,
    max_term_width = 110,
    about = "Calibrate and diagnose phased-array antennas, with as little as a power meter"
)]
#[command(after_help = "Example:\n  phasecal init\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n\n\
    Exit status: 0 done (also when faults were found), 1 failed, 2 wrong usage, 3 outside the limits given.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The folder to write to [default: phasecal-out; for init, the current one]
    #[arg(long, global = true, value_name = "DIR", display_order = 0)]
    out: Option<PathBuf>,
    /// The serial number or name of the unit, for reports and exports
    #[arg(long, global = true, value_name = "TEXT", display_order = 0)]
    unit: Option<String>,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Command {
    /// Write an array file, a bench file and an adapter to edit, and the example arrays
    #[command(after_help = "Example:\n  phasecal init --out my-array")]
    Init,
    #[command(flatten)]
    Task(Task),
    /// Print a script that completes commands and options in a shell
    #[command(
        after_help = "Example:\n  phasecal completions bash > ~/.local/share/bash-completion/completions/phasecal"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// The commands that end in a summary.
#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Task {
    Calibrate(calibrate::Arguments),
    Solve(solve::Arguments),
    Combine(combine::Arguments),
    Plan(plan::Arguments),
    Diagnose(diagnose::Arguments),
    Export(export::Arguments),
    Pattern(pattern::Arguments),
    ElementPattern(element_pattern::Arguments),
    Nearfield(nearfield::Arguments),
    Compare(compare::Arguments),
    Reflections(reflections::Reflections),
    Coupling(reflections::Coupling),
    Refresh(refresh::Arguments),
    Check(check::Arguments),
    Serve(serve::Arguments),
    Convert(convert::Arguments),
}

impl Task {
    /// What to call a result that must not be written among those of a calibration.
    fn other_result(&self, output: &Output) -> Option<&'static str> {
        match self {
            Self::Calibrate(arguments) => arguments.rehearsal.dry_run.then_some("the dry run"),
            Self::Nearfield(arguments) => arguments.other_result(output),
            Self::Combine(arguments) => arguments.other_result(output),
            Self::Solve(_) | Self::Reflections(_) | Self::Coupling(_) | Self::Refresh(_) => None,
            Self::Plan(_) => Some("the plan"),
            Self::Diagnose(_) => Some("the diagnosis"),
            Self::Export(_) => Some("the export"),
            Self::Pattern(_) => Some("the pattern"),
            Self::ElementPattern(_) => Some("the element pattern"),
            Self::Compare(_) => Some("the comparison"),
            Self::Check(_) => Some("the check"),
            Self::Serve(_) => Some("the server"),
            Self::Convert(_) => Some("the table"),
        }
    }

    fn run(&self, unit: &str, output: &mut Output) -> Result<Summary> {
        match self {
            Self::Calibrate(arguments) => arguments.run(output),
            Self::Solve(arguments) => arguments.run(output),
            Self::Combine(arguments) => arguments.run(output),
            Self::Diagnose(arguments) => arguments.run(output),
            Self::Export(arguments) => arguments.run(unit, output),
            Self::Reflections(arguments) => arguments.run(output),
            Self::Coupling(arguments) => arguments.run(output),
            Self::Refresh(arguments) => arguments.run(output),
            Self::Compare(arguments) => arguments.run(output),
            Self::Check(arguments) => arguments.run(output),
            Self::Serve(arguments) => arguments.run(output),
            Self::Convert(arguments) => arguments.run(output),
            Self::Nearfield(arguments) => arguments.run(output),
            Self::Plan(arguments) => arguments.run(output),
            Self::Pattern(arguments) => arguments.run(output),
            Self::ElementPattern(arguments) => arguments.run(output),
        }
    }
}

/// A line for the operator on stderr. A closed stderr is no reason to stop a run.
fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

impl Arguments {
    /// The text for stdout, and whether a result lies outside its limits.
    fn run(&self, name: &str) -> Result<(String, bool)> {
        let output = |usual: &str| Output::new(self.out.as_deref().unwrap_or(usual.as_ref()));
        match &self.command {
            Command::Init => Ok((init::run(&mut output("."))?, false)),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "phasecal", &mut script);
                Ok((String::from_utf8_lossy(&script).into_owned(), false))
            }
            Command::Task(task) => {
                let mut output = output("phasecal-out");
                task.other_result(&output).map_or(Ok(()), |what| output.refuse_to_mix(what))?;
                output.lock()?;
                ctrl_c::watch(name, &output);
                let finished = task.run(self.unit.as_deref().unwrap_or(""), &mut output).and_then(|mut summary| {
                    self.unit.iter().for_each(|unit| summary.name_unit(unit));
                    summary.stage(&mut output)?;
                    ctrl_c::take_over();
                    output.commit().map(|()| summary)
                });
                let summary = finished.inspect_err(|error| {
                    ctrl_c::take_over();
                    output.discard();
                    failure::disown(error, name, &output);
                })?;
                Ok((summary.to_string(), summary.outside_limits))
            }
        }
    }
}

/// Parses the arguments, runs the command and reports.
pub fn main() -> ExitCode {
    // As one of the workers, this thread need not hand short tasks over and sleep. Failing that, it still can.
    let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    let matches = Arguments::command().get_matches();
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match arguments.run(matches.subcommand_name().unwrap_or("")) {
        Ok((text, outside_limits)) => {
            // The files are written, so a reader of stdout that has gone away is no failure.
            let _ = std::io::stdout().write_all(text.as_bytes());
            ExitCode::from(if outside_limits { 3 } else { 0 })
        }
        Err(error) => {
            tell(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
        }
    }
}
