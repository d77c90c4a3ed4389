//! The binary, tested from outside. One test program, since each takes long to build.

mod common;
mod diagnosis;
mod distorted;
mod dynamic;
mod export;
mod faults;
mod files;
mod folders;
mod instruments;
mod library;
mod live;
mod manual;
mod mix_ups;
mod nearfield;
mod pattern_files;
mod recorded;
mod reflected;
mod report;
mod resumed;
mod room;
mod sigmas;
mod stored;
mod untidy;
mod vices;
