//! Calibrates and diagnoses phased-array antennas, with as little as a power meter.
//!
//! Most people use the `phasecal` command. The library is for programs that drive their own hardware: describe the
//! [`Array`], implement [`Bench`], and call [`calibrate`].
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
mod radiation;
mod report;
mod room;
mod runner;
pub mod tasks;
mod views;

pub use array::{Array, Channel, Reading, ReadingKind, Setting, Status};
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
