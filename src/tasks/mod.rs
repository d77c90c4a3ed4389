//! What a user does, each as a request and its outcome. A [`Runner`](crate::Runner) runs them.
//!
//! | Request | Outcome | Command |
//! |---|---|---|
//! | [`Calibrate`], [`DryRun`] | [`Calibrated`], [`Rehearsed`] | `calibrate` |
//! | [`Solve`] | [`Solved`] | `solve` |
//! | [`Plan`] | [`Planned`] | `plan` |
//! | [`Check`] | [`Checked`] | `check` |
//! | [`Combine`] | [`Combined`] | `combine` |
//! | [`Diagnose`] | [`Diagnosed`] | `diagnose` |
//! | [`Recheck`] | [`Rechecked`] | `recheck` |
//! | [`Refresh`] | [`Refreshed`] | `refresh` |
//! | [`Reflect`] | [`Reflected`] | `reflections`, `coupling` |
//! | [`Export`] | [`Exported`] | `export` |
//! | [`Pattern`] | [`Predicted`] | `pattern` |
//! | [`Element`] | [`ElementMeasured`] | `element-pattern` |
//! | [`Compare`] | [`Compared`] | `compare` |
//! | [`Convert`] | [`Converted`] | `convert` |
//! | [`nearfield`] | | `nearfield` |
//!
//! Make a request with its `new`, and then set its fields. They mean what the command's options of like names mean, and
//! errors call them by those names. An outcome serialises to the keys of summary.json.

pub(crate) mod calibrate;
pub(crate) mod calibrated;
pub(crate) mod check;
pub(crate) mod combine;
pub(crate) mod compare;
mod conditions;
pub(crate) mod context;
pub(crate) mod convert;
pub(crate) mod diagnose;
pub(crate) mod digital;
pub(crate) mod directions;
pub(crate) mod dry_run;
pub(crate) mod dynamic;
pub(crate) mod element;
pub(crate) mod export;
pub(crate) mod init;
pub(crate) mod judging;
pub(crate) mod live;
pub(crate) mod measuring;
pub mod nearfield;
pub(crate) mod pattern;
pub(crate) mod plan;
pub(crate) mod recheck;
pub(crate) mod reflect;
pub(crate) mod refresh;
pub(crate) mod serve;
pub(crate) mod solve;
mod weights;

pub use calibrate::Calibrate;
pub use calibrated::Calibrated;
pub use check::{Check, Checked};
pub use combine::{Combine, Combined};
pub use compare::{Compare, Compared};
pub use conditions::{Several, UnderCondition};
pub use context::{ArraySource, Task};
pub use convert::{Convert, Converted};
pub use diagnose::Diagnose;
pub use digital::Sampled;
pub use directions::DirectionChoice;
pub use dry_run::{DryRun, Rehearsed};
pub use element::{Element, ElementMeasured};
pub use export::{Export, Exported};
pub use judging::{Alignment, Diagnosed, Judging};
pub use live::{BenchChoice, Live};
pub use measuring::{EveryCode, Measuring, Rest};
pub use pattern::{Axis, Loading, Pattern, Predicted};
pub use plan::{Plan, Planned};
pub use recheck::{Recheck, Rechecked};
pub use reflect::{Reflect, Reflected};
pub use refresh::{Refresh, Refreshed};
pub use solve::{Solve, Solved};

pub use crate::fit::ShifterModel;
pub use crate::formats::export::Format;
