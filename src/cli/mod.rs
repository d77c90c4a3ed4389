//! The command line: arguments in, files and a summary out.

mod beams;
mod benches;
mod calibrate;
mod check;
mod convert;
mod diagnose;
mod directions;
mod dry_run;
mod dynamic;
mod element_pattern;
mod export;
mod faults;
mod live;
mod nearfield;
mod options;
mod pattern;
mod plan;
mod progress;
mod reflections;
mod refresh;
mod results;
mod serve;
mod solve;
mod summary;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::summary::Summary;
use crate::error::{Error, Result};
use crate::formats::output::{Output, RESULTS};

#[derive(Parser)]
#[command(
    name = "phasecal",
    version,
    max_term_width = 110,
    about = "Calibrate and diagnose phased-array antennas, with as little as a power meter"
)]
#[command(after_help = "Example:\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n\n\
    Exit status: 0 done (also when faults were found), 1 failed, 2 wrong usage, 3 outside the limits given.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The folder for the results
    #[arg(long, global = true, value_name = "DIR", default_value = "phasecal-out", display_order = 0)]
    out: PathBuf,
    /// The serial number or name of the unit, for reports and exports
    #[arg(long, global = true, value_name = "TEXT", display_order = 0)]
    unit: Option<String>,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Command {
    Calibrate(calibrate::Arguments),
    Solve(solve::Arguments),
    Plan(plan::Arguments),
    Diagnose(diagnose::Arguments),
    Export(export::Arguments),
    Pattern(pattern::Arguments),
    ElementPattern(element_pattern::Arguments),
    Nearfield(nearfield::Arguments),
    Reflections(reflections::Reflections),
    Coupling(reflections::Coupling),
    Refresh(refresh::Arguments),
    Check(check::Arguments),
    Serve(serve::Arguments),
    Convert(convert::Arguments),
}

impl Command {
    fn run(&self, unit: &str, output: &mut Output) -> Result<Summary> {
        match self {
            Self::Calibrate(arguments) => arguments.run(output),
            Self::Solve(arguments) => arguments.run(output),
            Self::Diagnose(arguments) => arguments.run(output),
            Self::Export(arguments) => arguments.run(unit, output),
            Self::Reflections(arguments) => arguments.run(output),
            Self::Coupling(arguments) => arguments.run(output),
            Self::Refresh(arguments) => arguments.run(output),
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

/// After a refusal, no constants from an earlier run may lie where the new ones were expected.
fn record_failure<T>(result: Result<T>, command: &str, output: &Output) -> Result<T> {
    if let Err(error @ (Error::Refused(_) | Error::Bench(_) | Error::Interrupted)) = &result {
        let mut output = Output::new(&output.folder);
        if output.folder.join(RESULTS[0]).exists()
            && let Some(folder) = output.set_aside(RESULTS.iter().copied())?
        {
            tell(&format!("Earlier results were moved to {}", folder.display()));
        }
        let recorded = Summary::failed(command, error).write(&mut output);
        recorded.unwrap_or_else(|error| tell(&format!("warning: {error}")));
    }
    result
}

/// Parses the arguments, runs the command and reports.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let mut output = Output::new(&arguments.out);
    let finished =
        arguments.command.run(arguments.unit.as_deref().unwrap_or(""), &mut output).and_then(|mut summary| {
            arguments.unit.iter().for_each(|unit| summary.name_unit(unit));
            summary.write(&mut output)?;
            // The files are written, so a reader of stdout that has gone away is no failure.
            let _ = write!(std::io::stdout(), "{summary}");
            Ok(summary.outside_limits)
        });
    match finished {
        Ok(outside_limits) => ExitCode::from(if outside_limits { 3 } else { 0 }),
        Err(error) => {
            tell(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
        }
    }
}
