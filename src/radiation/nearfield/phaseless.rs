//! The phase of a scan from its amplitudes on two planes.
//!
//! The unknown is the field on the aperture. It is fitted to both planes' amplitudes, from many beam tilts because the
//! fit stalls without a good start, first on the bare aperture and then with a margin for fringe fields.

use std::f64::consts::TAU;

use ndarray::Array2;
use rayon::prelude::*;

use super::Remarks;
use super::plane::Plane;
use crate::error::{Result, refuse};
use crate::math::fourier::{Fourier2, Sign, fast_size, signed_bin};
use crate::math::lbfgs::{Stop, minimise};
use crate::math::{Complex64, ZERO, best_factor, energy, power_to_db, unit};

/// In wavelengths around the antenna, in turn.
const MARGINS: [f64; 3] = [0.0, 0.7, 2.0];
const STARTS_FOLLOWED: usize = 6;
const USELESS_DB: f64 = -15.0;
const DOUBTFUL_DB: f64 = -25.0;

/// The aperture shares the first scan's grid, wrapped into a transform wide enough that no echo reaches a scan.
struct Problem {
    fourier: Fourier2,
    /// The spectrum of the Rayleigh-Sommerfeld kernel to each plane, and the amplitudes read there.
    planes: Vec<(Array2<Complex64>, Array2<f64>)>,
    /// Each aperture cell and its (y, x), nearest to the antenna first.
    cells: Vec<([usize; 2], [f64; 2])>,
    total: f64,
}

impl Problem {
    fn fields(&self, aperture: &[Complex64]) -> Vec<Array2<Complex64>> {
        let mut spectrum = Array2::zeros(self.fourier.shape);
        self.cells.iter().zip(aperture).for_each(|(&(cell, _), &value)| spectrum[cell] = value);
        self.fourier.transform(&mut spectrum, Sign::Minus);
        let carry = |(kernel, _): &(Array2<Complex64>, _)| {
            let mut field = &spectrum * kernel;
            self.fourier.transform(&mut field, Sign::Plus);
            field
        };
        self.planes.iter().map(carry).collect()
    }

    fn cost(&self, aperture: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let (mut squares, mut back) = (0.0, Array2::zeros(self.fourier.shape));
        for (field, (kernel, amplitudes)) in self.fields(aperture).iter().zip(&self.planes) {
            let mut misses = Array2::zeros(self.fourier.shape);
            for (cell, amplitude) in amplitudes.indexed_iter() {
                misses[cell] = field[cell] - unit(field[cell]) * amplitude;
                squares += misses[cell].norm_sqr();
            }
            self.fourier.transform(&mut misses, Sign::Minus);
            ndarray::Zip::from(&mut back)
                .and(&misses)
                .and(kernel)
                .for_each(|back: &mut Complex64, miss, kernel| *back += miss * kernel.conj());
        }
        self.fourier.transform(&mut back, Sign::Plus);
        gradient.iter_mut().zip(&self.cells).for_each(|(slope, &(cell, _))| *slope = back[cell]);
        squares / 2.0
    }

    /// The aperture, and the share of the scans' power that it misses.
    fn descend(&self, mut aperture: Vec<Complex64>, cells: usize, steps: usize) -> (Vec<Complex64>, f64) {
        aperture.resize(cells, ZERO);
        let cost = minimise(|x, gradient| self.cost(x, gradient), &mut aperture, Stop::new(1e-4, steps)).cost;
        (aperture, 2.0 * cost / self.total)
    }
}

/// The mean (y, x) of a plane's power.
fn centroid_mm(plane: &Plane) -> [f64; 2] {
    let power = plane.power();
    [0, 1].map(|axis| {
        power.indexed_iter().map(|((row, column), own)| own * plane.steps[axis].at([row, column][axis])).sum::<f64>()
            / power.sum()
    })
}

fn problem([near, far]: [&Plane; 2], component: usize, size_mm: [f64; 2]) -> Result<(Problem, [usize; 3])> {
    let (wavenumber, steps) = (near.wavenumber(), near.steps);
    let beyond = |[y, x]: [f64; 2]| (x.abs() - size_mm[0] / 2.0).max(y.abs() - size_mm[1] / 2.0) * wavenumber / TAU;
    let mut cells: Vec<([usize; 2], [f64; 2])> = ndarray::indices(near.shape())
        .into_iter()
        .map(|(row, column)| ([row, column], [steps[0].at(row), steps[1].at(column)]))
        .collect();
    cells.retain(|cell| beyond(cell.1) <= MARGINS[2]);
    cells.sort_by(|a, b| beyond(a.1).total_cmp(&beyond(b.1)));
    let counts = MARGINS.map(|margin| cells.partition_point(|cell| beyond(cell.1) <= margin + 1e-6));
    if counts[0] < 4 {
        refuse!(
            "the antenna covers fewer than four points of the scan's grid; is its size right, and the scan centred on it?"
        );
    }
    let span = |axis: usize| {
        [usize::min, usize::max].map(|pick| cells.iter().map(|cell| cell.0[axis]).reduce(pick).unwrap_or(0))
    };
    let reach = |axis: usize| span(axis)[1].max(near.shape()[axis].max(far.shape()[axis]) - span(axis)[0]);
    let fourier = Fourier2::new(
        [0, 1].map(|axis| fast_size((2 * reach(axis) + 2).max(near.shape()[axis].max(far.shape()[axis])))),
    );
    let to_plane = |plane: &Plane| {
        let mut kernel = Array2::from_shape_fn(fourier.shape, |(row, column)| {
            let [y, x] = [0, 1].map(|axis| {
                signed_bin([row, column][axis], fourier.shape[axis]) * steps[axis].step + plane.steps[axis].first
                    - steps[axis].first
            });
            let range_mm = x.hypot(y).hypot(plane.z_mm);
            let wave = Complex64::cis(-wavenumber * range_mm) * Complex64::new(1.0 / range_mm, wavenumber) * plane.z_mm
                / (TAU * range_mm * range_mm);
            wave * steps[0].step * steps[1].step / (fourier.shape[0] * fourier.shape[1]) as f64
        });
        fourier.transform(&mut kernel, Sign::Minus);
        Some((kernel, plane.components[component].as_ref()?.map(|value| value.norm())))
    };
    let Some(planes) = [near, far].map(to_plane).into_iter().collect::<Option<Vec<_>>>() else {
        refuse!("the two scans are of different polarisations")
    };
    let total = planes.iter().flat_map(|plane| &plane.1).map(|amplitude| amplitude * amplitude).sum();
    Ok((Problem { fourier, planes, cells, total }, counts))
}

/// The nearer scan with its phase, up to a constant. `size_mm` is the antenna's along x and y.
pub fn retrieve(mut planes: [Plane; 2], size_mm: [f64; 2], remarks: &mut Remarks) -> Result<Plane> {
    planes.sort_by(|a, b| a.z_mm.total_cmp(&b.z_mm));
    let [near, far] = planes;
    let (wavenumber, wavelength_mm) = (near.wavenumber(), TAU / near.wavenumber());
    if far.z_mm - near.z_mm < wavelength_mm
        || near.z_mm < wavelength_mm
        || (0..2).any(|axis| (far.steps[axis].step / near.steps[axis].step - 1.0).abs() > 1e-3)
    {
        refuse!(
            "the two scans need the same steps, and must lie at least a wavelength from each other and from the aperture at z = 0"
        );
    }
    let strength = |component: usize| near.components[component].iter().flatten().map(Complex64::norm_sqr).sum::<f64>();
    let component = usize::from(strength(1) > strength(0));
    remarks.warn_if(
        strength(1 - component) > 0.0,
        "amplitudes do not give the phase between two polarisations, so only the stronger was used".into(),
    );
    let (problem, counts) = problem([&near, &far], component, size_mm)?;

    // The beam points roughly along the line between the centres of power; starts lie half a beamwidth apart around that.
    let shift_mm = [0, 1].map(|axis| centroid_mm(&far)[axis] - centroid_mm(&near)[axis]);
    let aim = shift_mm.map(|part| part / shift_mm[0].hypot(shift_mm[1]).hypot(far.z_mm - near.z_mm));
    let start = |trial: usize| {
        let tilt = [0, 1].map(|axis| {
            aim[axis] + ([trial / 5 % 5, trial % 5][axis] as f64 - 2.0) * 0.5 * wavelength_mm / size_mm[1 - axis]
        });
        // Trials beyond the first 25 bend the phase too, since an antenna may be out of focus.
        let bend_rad = [0.0, 2.0, -2.0][trial / 25];
        let value = |&(_, [y, x]): &([usize; 2], [f64; 2])| {
            let edge = (2.0 * x / size_mm[0]).powi(2) + (2.0 * y / size_mm[1]).powi(2);
            Complex64::from_polar((-0.7 * edge).exp(), bend_rad * edge - wavenumber * (tilt[0] * y + tilt[1] * x))
        };
        let aperture: Vec<Complex64> = problem.cells[..counts[0]].iter().map(value).collect();
        let scale = (problem.total / 2.0 / energy(&aperture)).sqrt();
        problem.descend(aperture.iter().map(|value| value * scale).collect(), counts[0], 25)
    };
    let is_tried = |&trial: &usize| trial < 25 || trial % 25 == 12;
    let mut fits: Vec<_> = (0..75).filter(is_tried).collect::<Vec<_>>().into_par_iter().map(start).collect();
    for (cells, kept) in counts.into_iter().zip([STARTS_FOLLOWED, 3, 2]) {
        fits.sort_by(|a, b| a.1.total_cmp(&b.1));
        fits.truncate(kept);
        fits = fits.into_par_iter().map(|(aperture, _)| problem.descend(aperture, cells, 250)).collect();
    }
    fits.sort_by(|a, b| a.1.total_cmp(&b.1));

    let amplitudes = &problem.planes[0].1;
    let with_phase = |aperture: &[Complex64]| {
        let fields = problem.fields(aperture);
        amplitudes.indexed_iter().map(|(cell, amplitude)| unit(fields[0][cell]) * amplitude).collect::<Vec<_>>()
    };
    let (best, second) = (with_phase(&fits[0].0), with_phase(&fits[1].0));
    let factor = best_factor(&second, &best);
    let (residual_db, agreement_db) = (
        power_to_db(fits[0].1),
        power_to_db(best.iter().zip(&second).map(|(a, b)| (a - b * factor).norm_sqr()).sum::<f64>() / energy(&best)),
    );
    if residual_db > USELESS_DB {
        refuse!(
            "the phase retrieval has not converged: it misses the amplitudes by {residual_db:.1} dB. Check the antenna's size, both distances, and that both scans share one level"
        );
    }
    remarks.lines.push((
        "Converged",
        format!(
            "the amplitudes are met to {residual_db:.1} dB, and the two best starts agree to {:.1} dB",
            agreement_db.max(-100.0)
        ),
    ));
    remarks.figures.residual_db = Some(residual_db);
    remarks.figures.agreement_db = Some(agreement_db);
    remarks.budget.smooth += crate::math::db_to_power(residual_db.max(agreement_db));
    remarks.warn_if(
        residual_db > DOUBTFUL_DB || agreement_db > DOUBTFUL_DB + 5.0,
        "the phase retrieval converged poorly, so trust no more than the main beam".into(),
    );
    let mut components = [None, None];
    components[component] = Array2::from_shape_vec(near.shape(), best).ok();
    Ok(Plane { components, ..near })
}
