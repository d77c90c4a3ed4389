//! The entries of the error queue, with SCPI's codes.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal(pub i32, pub &'static str);

pub const NO_ERROR: Refusal = Refusal(0, "No error");
pub const DUPLICATE_NAME: Refusal = Refusal(110, "Duplicate measurement name");
pub const WRONG_TYPE: Refusal = Refusal(-104, "Data type error");
pub const TOO_MANY_PARAMETERS: Refusal = Refusal(-108, "Parameter not allowed");
pub const MISSING_PARAMETER: Refusal = Refusal(-109, "Missing parameter");
pub const UNDEFINED_HEADER: Refusal = Refusal(-113, "Undefined header");
pub const WRONG_HEADER_SUFFIX: Refusal = Refusal(-114, "Header suffix out of range");
pub const WRONG_UNIT: Refusal = Refusal(-131, "Invalid suffix");
pub const TRIGGER_IGNORED: Refusal = Refusal(-211, "Trigger ignored");
pub const INIT_IGNORED: Refusal = Refusal(-213, "Init ignored");
pub const TRIGGER_DEADLOCK: Refusal = Refusal(-214, "Trigger deadlock");
pub const CONFLICT: Refusal = Refusal(-221, "Settings conflict");
pub const OUT_OF_RANGE: Refusal = Refusal(-222, "Data out of range");
pub const NOT_SIMULATED: Refusal = Refusal(-222, "Data out of range;not a frequency of the array");
pub const ILLEGAL_VALUE: Refusal = Refusal(-224, "Illegal parameter value");
pub const OUT_OF_MEMORY: Refusal = Refusal(-225, "Out of memory");
pub const STALE_DATA: Refusal = Refusal(-230, "Data corrupt or stale");
pub const QUEUE_OVERFLOW: Refusal = Refusal(-350, "Queue overflow");
pub const QUERY_INTERRUPTED: Refusal = Refusal(-410, "Query INTERRUPTED");

impl Refusal {
    /// Its bit in the event status register.
    pub fn event(self) -> u8 {
        match self.0 / 100 {
            -1 => 32,
            -2 => 16,
            -4 => 4,
            _ => 8,
        }
    }
}
