//! The random streams. Each effect has its own, so that turning one on leaves the others as they were.

pub const HARDWARE: u64 = 1 << 40;
pub const MODULE_DRIFT: u64 = 1 << 41;
/// Plus the clock.
pub const NOISE: u64 = 1 << 42;
pub const REFLECTIONS: u64 = 1 << 43;
pub const PILOT: u64 = 1 << 44;
pub const WALK: u64 = 1 << 45;
pub const JUMPS: u64 = 1 << 46;
pub const WARM_UP: u64 = 1 << 47;
pub const OFF_LEAK: u64 = 1 << 48;
pub const INTERACTION: u64 = 1 << 49;
/// Plus the clock.
pub const LOST_WRITES: u64 = 1 << 50;
/// Plus the clock.
pub const LOST_REQUESTS: u64 = 1 << 51;
pub const TEMPERATURE: u64 = 1 << 52;
/// Plus a checksum of the mode's or the polarisation's name.
pub const MODE: u64 = 1 << 53;
