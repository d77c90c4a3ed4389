//! How many modes to keep, for cylinders and spheres alike.

use super::Remarks;
use crate::math::power_to_db;
use crate::math::stats::median;

/// A spectrum whose last orders hold more than this share of the power each has not died away.
const QUIET_TAIL: f64 = 1e-4;
const LARGEST_RESIDUAL_DB: f64 = -30.0;

/// What the user said; with neither, the data decide.
#[derive(Clone, Copy, Default)]
pub struct Wanted {
    pub order: Option<usize>,
    /// Of the smallest sphere or cylinder about the origin that holds the antenna.
    pub radius_mm: Option<f64>,
}

pub fn for_radius(radius_rad: f64) -> usize {
    (radius_rad + (3.0 * radius_rad.cbrt()).max(10.0)).ceil() as usize
}

/// The last order at which `share` of the power has been gathered.
pub fn holding(powers: &[f64], share: f64) -> usize {
    let mut missing = share * powers.iter().sum::<f64>();
    let is_enough = |power: &f64| {
        missing -= power;
        missing <= 0.0
    };
    powers.iter().position(is_enough).unwrap_or(powers.len() - 1)
}

pub fn warn_of_tail(powers: &[f64], angle: &str, remarks: &mut Remarks) {
    let tail = powers.iter().rev().take(2).sum::<f64>() / 2.0 / powers.iter().sum::<f64>();
    let cause = format!("its highest orders still hold {:.0} dB of the power each", power_to_db(tail));
    remarks.warn_if(tail > QUIET_TAIL, format!("the scan is undersampled in {angle}, or noisy: {cause}"));
}

impl Wanted {
    /// `powers` are the scan's, by order from 0 up to the highest that its steps resolve.
    pub fn choose(self, powers: &[f64], wavenumber: f64, remarks: &mut Remarks) -> usize {
        let (total, resolved) = (powers.iter().sum::<f64>(), powers.len() - 1);
        let floor = median(powers.iter().rev().take(resolved / 10 + 1).copied()).unwrap_or(0.0);
        let from_data = match floor > QUIET_TAIL * total {
            true => resolved,
            false => powers.iter().rposition(|&power| power > (2.0 * floor).max(1e-13 * total)).unwrap_or(0) + 3,
        };
        let radius_rad = self.radius_mm.map(|radius_mm| wavenumber * radius_mm);
        let (order, origin) = match (self.order, radius_rad) {
            (Some(order), _) => (order, "as asked"),
            (None, Some(radius_rad)) => (for_radius(radius_rad), "from the antenna's size"),
            (None, None) => (from_data, "where the spectrum meets its floor"),
        };
        let needed = self.order.or(radius_rad.map(|radius_rad| radius_rad as usize)).unwrap_or(0);
        let step_deg = 180.0 / (needed + 1) as f64;
        remarks.warn_if(
            needed > resolved,
            format!(
                "the scan is undersampled: {needed} orders need steps of {step_deg:.2}°, and it resolves {resolved}"
            ),
        );
        let origin = if order > resolved { "all that the steps resolve" } else { origin };
        let order = order.clamp(1, resolved);
        remarks.lines.push(("Modes", format!("up to order {order}, {origin}")));
        remarks.figures.highest_order = Some(order);
        let levels = powers.iter().enumerate().map(|(own, power)| (own as f64, power_to_db(power / total)));
        remarks.spectrum = Some(levels.filter(|point| point.0 > 0.0 || powers[0] > 0.0).collect());
        order
    }
}

/// `share` is that of the scan's power which the kept modes leave.
pub fn report_residual(share: f64, remarks: &mut Remarks) {
    let residual_db = power_to_db(share.max(1e-15));
    remarks.lines.push(("Residual", format!("{residual_db:.1} dB of the scan is not fitted by these modes")));
    remarks.figures.residual_db = Some(residual_db);
    // The modes that are kept are taken to hold as much error as those that are not.
    remarks.budget.scattered += share.max(0.0);
    remarks.warn_if(
        residual_db > LARGEST_RESIDUAL_DB,
        "the modes fit the scan badly: the antenna is larger than was said, or the scan is cut off, noisy or has a \
         polarisation with the wrong sign"
            .into(),
    );
}
