//! Reads and writes files.

mod array_file;
pub mod bench_file;
mod channel_table;
pub mod channels;
pub mod constants;
pub mod csv_out;
pub mod diagnosis;
pub mod directions;
pub mod document;
pub mod dynamic_pattern;
pub mod export;
pub mod far_field;
pub mod fitted;
pub mod harmonics;
pub mod journal;
pub mod levels;
pub mod network;
pub mod output;
pub mod pattern;
pub mod pattern_table;
pub mod plan;
pub mod quantity;
pub mod readings;
pub mod reflections;
pub mod run_folder;
pub mod scan;
pub mod scan_summary;
pub mod shared_codes;
mod shifter_table;
pub mod sim_file;
pub mod states;
pub mod table;
pub mod taper;
pub mod text;
pub mod ticra;

pub use array_file::read_array;
