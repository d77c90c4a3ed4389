//! Colours that readers with any common colour blindness can tell apart.

use crate::array::Status;

/// From the set of Okabe and Ito.
pub const BLUE: &str = "#0072b2";
pub const ORANGE: &str = "#e69f00";
pub const SKY: &str = "#56b4e9";
pub const GREY: &str = "#999999";
pub const INK: &str = "#222222";

/// Evenly spaced stops.
#[derive(Clone, Copy)]
pub struct Scale(&'static [[u8; 3]]);

/// Lightness rises steadily, as in viridis.
pub const RISING: Scale = Scale(&[[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]]);
/// Light at zero, blue behind, orange ahead, and the same dark at both ends.
pub const CYCLIC: Scale = Scale(&[
    [40, 25, 55],
    [50, 75, 150],
    [60, 130, 195],
    [140, 185, 220],
    [238, 236, 232],
    [240, 185, 115],
    [215, 115, 40],
    [140, 55, 40],
    [40, 25, 55],
]);

impl Scale {
    /// `share` runs from 0 to 1.
    pub fn at(self, share: f64) -> String {
        let place = share.clamp(0.0, 0.999_999) * (self.0.len() - 1) as f64;
        let (low, high) = (self.0[place as usize], self.0[place as usize + 1]);
        let part =
            |i: usize| (f64::from(low[i]) + (f64::from(high[i]) - f64::from(low[i])) * place.fract()).round() as u8;
        format!("#{:02x}{:02x}{:02x}", part(0), part(1), part(2))
    }
}

pub fn of_status(status: Status) -> &'static str {
    match status {
        Status::Ok => "#dfe3e6",
        Status::Weak => SKY,
        Status::Dead => INK,
        Status::Stuck => "#a0308c",
        Status::Misphased => ORANGE,
        Status::Unmeasured => "#f0e442",
    }
}
