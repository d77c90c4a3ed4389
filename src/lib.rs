//! Calibrates and diagnoses phased-array antennas, with as little as a power meter.
//!
//! Most people use the `phasecal` command or the Python package. The library offers the same [`tasks`]: make a request,
//! give it to a [`Runner`], and take the outcome, its tables or its report. With a folder, a run on a bench keeps a journal
//! and can be resumed.
//!
//! ```
//! use phasecal::tasks::{Calibrate, Pattern};
//! use phasecal::Runner;
//!
//! # let temporary = tempfile::tempdir().unwrap();
//! # let folder = temporary.path();
//! // For your own hardware, give `&mut rig` in place of "sim".
//! let mut request = Calibrate::new("arrays/demo.toml", "sim");
//! request.target_deg = Some(0.5);
//! let finished = Runner::new().out(folder).unit("SN-17").run(request)?;
//! assert!(finished.outcome.sigma_deg < 0.51 && folder.join("journal.jsonl").exists());
//!
//! // A table in memory stands in for a file.
//! let mut request = Pattern::new("arrays/demo.toml");
//! (request.channels, request.loading) = (Some("measured".into()), phasecal::tasks::Loading::Aligned);
//! let (_, channels) = finished.tables().into_iter().find(|(name, _)| *name == "channels.csv").unwrap();
//! let pattern = Runner::new().hold("measured", channels).run(request)?;
//! assert!(pattern.outcome.directivity_dbi() > 20.0);
//! # Ok::<(), phasecal::Error>(())
//! ```
//!
//! To drive your own hardware, implement [`Bench`]; examples/live_run.rs does so, and resumes a run that failed. Where
//! gains and constants are all that is wanted, [`calibrate`] is the short way:
//!
//! ```
//! use phasecal::{Array, Bench, Complex64, Reading, ReadingKind, Setting, Settings, Status};
//!
//! /// Eight channels, each 40° ahead of the one before; channel 5 is dead.
//! struct Rig;
//!
//! impl Bench for Rig {
//!     fn reading_kind(&self) -> ReadingKind {
//!         ReadingKind::Power
//!     }
//!
//!     fn measure(&mut self, settings: &[Setting], _frequencies_hz: &[f64]) -> phasecal::Result<Vec<Reading>> {
//!         let phase_deg = |channel: usize| 40.0 * channel as f64 + 5.625 * f64::from(settings[channel].phase_code);
//!         let field: Complex64 = (0..8).filter(|&n| n != 5).map(|n| Complex64::cis(phase_deg(n).to_radians())).sum();
//!         Ok(vec![Reading::PowerMw(field.norm_sqr())])
//!     }
//! }
//!
//! let array = Array::from_toml(
//!     r#"
//!     name = "line"
//!     frequencies_hz = [9.4e9]
//!     layout = { rows = 1, columns = 8, dx_mm = 16.0, dy_mm = 16.0 }
//!     control = { phase_bits = 6 }
//!     "#,
//! )?;
//! let calibration = phasecal::calibrate(&array, &mut Rig, &Settings::default())?;
//! let channels = calibration.channels(0).unwrap();
//! let step = channels[1].gain().unwrap() / channels[0].gain().unwrap();
//! assert!((step.arg().to_degrees() - 40.0).abs() < 0.01);
//! assert_eq!(channels[5].status(), Status::Dead);
//! # Ok::<(), phasecal::Error>(())
//! ```

mod align;
mod array;
mod bench;
mod calibration;
mod cli;
mod diagnose;
mod error;
mod fit;
mod formats;
mod math;
mod methods;
#[cfg(any(test, fuzzing))]
mod parsers;
mod procedure;
#[cfg(feature = "python")]
mod python;
mod radiation;
mod report;
mod room;
mod runner;
pub mod tasks;
mod views;

pub use array::{Array, Channel, Condition, Reading, ReadingKind, Setting, Status};
pub use bench::{Bench, Interrupt};
pub use calibration::{Calibration, calibrate};
/// The whole of the `phasecal` binary; not part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, Result};
pub use formats::columns::Columns;
pub use formats::table::Options as TableOptions;
pub use methods::Method;
pub use num_complex::Complex64;
#[cfg(fuzzing)]
pub use parsers::parse_as;
pub use procedure::{Observer, Settings};
pub use runner::{Finished, Runner};
