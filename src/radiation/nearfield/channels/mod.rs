//! Each channel's gain from a scan, by fitting the elements' own fields to it.

mod alone;
mod at_points;
mod far_off;
mod fit;
mod flatten;
mod near_field;
mod on_plane;
mod population;
mod radiator;
mod reshape;
mod ridge;
mod sources;

pub use self::alone::from_single_elements;
pub use self::at_points::AtPoints;
pub use self::far_off::FarOff;
pub use self::fit::Measured;
use self::fit::{Fit, has_spare};
pub use self::on_plane::OnPlane;
use self::radiator::{Radiator, TERMS};
use super::Remarks;
use crate::array::{ArrayModel, ElementPattern, Gain, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::stats::{least_by, rms};
use crate::math::{Complex64, ONE, ZERO, best_factor, energy, inner, power_to_db};

/// Which channels radiated while the probe stood before each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Radiating {
    /// All of them, so the neighbours' fields are taken out
    All,
    /// Only the one before the probe
    Single,
}

/// Shares of the scan's power that the elements leave, beyond the receiver's noise.
const MOST_MISFIT: f64 = 0.1;
const NOTABLE_MISFIT: f64 = 0.02;
const MOST_UNSEEN: f64 = 0.9;
/// With more than this unseen, the gains lean on the design.
const NOTABLE_UNSEEN: f64 = 0.05;
/// Another kind of element that gives this many times the spread of amplitudes is taken to be half as likely.
const RIVAL_SPREAD: f64 = 1.1;
const KINDS_RESHAPED: usize = 3;

/// The polarisation that holds the most power, along x and y. `scanned` says which the readings are.
fn polarisation(readings: &[Complex64], scanned: [bool; 2]) -> [Complex64; 2] {
    if scanned != [true; 2] {
        return scanned.map(|is_scanned| if is_scanned { ONE } else { ZERO });
    }
    let (x, y) = readings.split_at(readings.len() / 2);
    let stronger = if energy(x) >= energy(y) { x } else { y };
    let parts = [inner(stronger, x), inner(stronger, y)];
    parts.map(|part| part / energy(&parts).sqrt())
}

/// How far the amplitudes lie from the design. A fit with less freedom left has an easier task.
fn spread(fit: &Fit, design: &[f64]) -> f64 {
    let levels: Vec<f64> = fit.gains.iter().zip(design).map(|(gain, design)| gain.norm() / design).collect();
    let mean = levels.iter().sum::<f64>() / levels.len() as f64;
    rms(levels.iter().map(|level| level / mean - 1.0)).unwrap_or(0.0).max(0.01) / fit.freedom().max(0.1)
}

/// With no reading to spare, the kind of element is the one that brings the amplitudes nearest to the design. Returns it
/// with the variances by which the others, as far as they are likely, differ from it.
fn likeliest_kind<'a>(mut fits: Vec<Fit<'a>>, design: &[f64]) -> Option<(Fit<'a>, Vec<f64>)> {
    let spread = |fit: &Fit| spread(fit, design);
    fits.sort_by(|a, b| spread(a).total_cmp(&spread(b)));
    // Schwarz's criterion: free terms would otherwise shape the element to the amplitudes' own scatter.
    let count = design.len() as f64;
    let price = (TERMS as f64 * count.ln() / count).exp();
    let reshaped = fits.iter().take(KINDS_RESHAPED).map(|fit| fit.clone().learn_radiator().learn_radiator().settle());
    let reshaped: Vec<Fit> = reshaped.filter(|fit| price * spread(fit) < spread(&fits[0])).collect();
    fits.extend(reshaped);
    let best = least_by(&fits, |fit| spread(fit))?;
    let weight = |fit: &Fit| 0.5f64.powf((spread(fit) / spread(best)).ln() / RIVAL_SPREAD.ln());
    let (total, mut variance) = (fits.iter().map(weight).sum::<f64>(), 0.0);
    for fit in &fits {
        let factor = best_factor(&fit.gains, &best.gains);
        let apart: f64 = fit.gains.iter().zip(&best.gains).map(|(own, best)| (own * factor - best).norm_sqr()).sum();
        variance += weight(fit) / total * apart / design.len() as f64;
    }
    Some((best.clone(), vec![variance; design.len()]))
}

fn describe(fit: &Fit, frequency_hz: f64, is_learnt: bool, remarks: &mut Remarks) {
    let (residual_db, seen) = (power_to_db(fit.unexplained), 1.0 - fit.unseen_share);
    remarks.lines.push((
        "Channels",
        format!("fitted to {residual_db:.0} dB; the scan sees {:.0} % of their combinations", 100.0 * seen),
    ));
    remarks.figures.channels_residual_db = Some(residual_db);
    remarks.figures.channels_seen_share = Some(seen);
    if is_learnt {
        let [x, y, z] = fit.radiator.centre_rad().map(|part| part / wavenumber_per_mm(frequency_hz));
        remarks.lines.push((
            "Elements",
            format!("their phase centres lie ({x:.1}, {y:.1}, {z:.1}) mm from the array file's places"),
        ));
        remarks.figures.element_offset_mm = Some([x, y, z]);
    }
    remarks.warn_if(
        fit.misfit > NOTABLE_MISFIT,
        format!(
            "like elements leave {:.0} % of the scan unexplained; check that the array is centred on the scan's origin, and \
             for echoes",
            100.0 * fit.misfit
        ),
    );
    remarks.warn_if(
        fit.unseen_share > NOTABLE_UNSEEN,
        "part of the aperture's detail sends no wave to the scan, and was inferred from most channels being near their \
         design amplitude; the sigmas allow for that"
            .into(),
    );
}

pub fn fit(array: &ArrayModel, frequency_hz: f64, measured: &dyn Measured, remarks: &mut Remarks) -> Result<Vec<Gain>> {
    if energy(measured.readings()) == 0.0 {
        refuse!("the scan holds no field in front of the array");
    }
    let design = array.design_amplitudes();
    let huygens = Radiator::huygens(
        polarisation(measured.readings(), measured.scanned()),
        array.element_pattern.at(frequency_hz),
    );
    let scalar = (measured.scanned() != [true; 2]).then(|| huygens.scalar());
    let (start, is_learnt) =
        (|radiator| Fit::new(measured, array, &design, radiator), has_spare(measured, array.len()));
    let best = if is_learnt {
        let fits = [huygens].into_iter().chain(scalar).map(|radiator| start(radiator).learn_radiator());
        least_by(fits, |fit| fit.unexplained).map(|fit| (fit.settle(), vec![0.0; array.len()]))
    } else {
        let kinds = huygens.usual_kinds().into_iter().chain(scalar);
        likeliest_kind(kinds.map(|radiator| start(radiator).settle()).collect(), &design)
    };
    let is_sound = |gain: &Gain| gain.value.is_finite() && gain.variance().is_finite();
    let found = best.map(|(fit, further)| (fit.with_sigmas(&further), fit));
    let Some((gains, fit)) = found.filter(|(gains, fit)| fit.misfit < MOST_MISFIT && gains.iter().all(is_sound)) else {
        refuse!(
            "the array's elements do not explain the scan; check that the array file's positions are in the scan's frame, \
             and whether the scan needs --conjugate"
        );
    };
    if fit.unseen_share > MOST_UNSEEN {
        refuse!("the scan sees too narrow an angle to tell the channels apart; scan closer, or farther out");
    }
    describe(&fit, frequency_hz, is_learnt, remarks);
    remarks.warn_if(
        !is_learnt,
        format!(
            "no reading is spare, so the noise is assumed, and the elements are taken to be of the usual kind that fits \
             the design amplitudes best; scan both polarisations{}",
            if array.element_pattern == ElementPattern::Isotropic { ", or give the element's pattern" } else { "" }
        ),
    );
    Ok(gains)
}
