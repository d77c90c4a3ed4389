//! Short dipoles, probes made of them, and the tables of their scans. Lengths are in millimetres.

use std::f64::consts::{PI, TAU};

use phasecal::Complex64;

use crate::common::{Folder, number, polar, with_header};

pub const WAVELENGTH: f64 = 30.0;
pub const WAVENUMBER: f64 = TAU / WAVELENGTH;
pub const AT: &str = "--frequency-hz 9993081933.3";

pub type Point = [f64; 3];
pub type Vector = [Complex64; 3];

pub fn along(field: Vector, axis: Point) -> Complex64 {
    (0..3).map(|i| field[i] * axis[i]).sum()
}

/// r̂, θ̂, φ̂
pub fn axes(theta_deg: f64, phi_deg: f64) -> [Point; 3] {
    let ((st, ct), (sp, cp)) = (theta_deg.to_radians().sin_cos(), phi_deg.to_radians().sin_cos());
    [[st * cp, st * sp, ct], [ct * cp, ct * sp, -st], [-sp, cp, 0.0]]
}

pub fn steps(first: f64, step: f64, count: usize) -> Vec<f64> {
    (0..count).map(|place| first + step * place as f64).collect()
}

/// A row for each pair.
pub fn table(
    header: &str,
    outer: &[f64],
    inner: &[f64],
    row: impl Fn(f64, f64) -> (Vec<f64>, Vec<Complex64>),
) -> String {
    let line = |a: f64, b: f64| {
        let (numbers, values) = row(a, b);
        let all = numbers.into_iter().chain(values.into_iter().flat_map(|value| [value.re, value.im]));
        all.map(|value| format!("{value:e}")).collect::<Vec<_>>().join(",")
    };
    with_header(
        header,
        &outer.iter().flat_map(|&a| inner.iter().map(move |&b| (a, b))).map(|(a, b)| line(a, b)).collect::<Vec<_>>(),
    )
}

/// Each one's place and moment.
pub struct Dipoles(pub Vec<(Point, Vector)>);

impl Dipoles {
    /// Row by row, 16 mm apart along x and 15 mm along y, as `Folder::array` has them.
    pub fn array(rows: usize, columns: usize, gains: &[Complex64], moment: Vector) -> Self {
        let place = |n: usize| {
            [
                16.0 * ((n % columns) as f64 - (columns - 1) as f64 / 2.0),
                15.0 * ((n / columns) as f64 - (rows - 1) as f64 / 2.0),
                0.0,
            ]
        };
        Self(gains.iter().enumerate().map(|(n, gain)| (place(n), moment.map(|part| part * gain))).collect())
    }

    /// 10 by 8, tapered so that little passes a plane's edges, and steered to (u, v).
    pub fn beam([u, v]: [f64; 2], moment: Vector) -> Self {
        let mut dipoles = Self::array(8, 10, &[polar(0.0, 0.0); 80], moment);
        for ([x, y, _], moment) in &mut dipoles.0 {
            let taper = ((PI * *x / 176.0).cos() * (PI * *y / 135.0).cos()).powi(2);
            *moment = moment.map(|part| part * Complex64::from_polar(taper, -WAVENUMBER * (u * *x + v * *y)));
        }
        dipoles
    }

    /// A few, with no symmetry at all, within `reach` of the origin along each axis.
    pub fn lopsided(reach: f64) -> Self {
        let dipole = |n: usize| {
            let wobble = |salt: usize| (1.7 * (n * n + 3 * salt * n + salt) as f64 + 0.4).sin();
            (
                [0, 1, 2].map(|axis| reach * wobble(axis)),
                [3, 5, 7].map(|salt| Complex64::new(wobble(salt), wobble(salt + 1))),
            )
        };
        Self((0..6).map(dipole).collect())
    }

    pub fn moved(self, to: impl Fn(Point) -> Point) -> Self {
        Self(self.0.into_iter().map(|(place, moment)| (to(place), moment)).collect())
    }

    /// E, and H times 120π Ω.
    pub fn near(&self, point: Point) -> [Vector; 2] {
        let mut sums = [[Complex64::ZERO; 3]; 2];
        for &(place, p) in &self.0 {
            let offset = [0, 1, 2].map(|i| point[i] - place[i]);
            let range = offset.iter().map(|part| part * part).sum::<f64>().sqrt();
            let (n, x) = (offset.map(|part| part / range), WAVENUMBER * range);
            let (wave, radial, close) =
                (Complex64::from_polar(1.0 / range, -x), along(p, n), Complex64::new(1.0 / (x * x), 1.0 / x));
            for (i, j, k) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
                sums[0][i] += wave * (p[i] - radial * n[i] + (3.0 * radial * n[i] - p[i]) * close);
                sums[1][i] += wave * (p[k] * n[j] - p[j] * n[k]) * Complex64::new(1.0, -1.0 / x);
            }
        }
        sums
    }

    /// Along θ̂ and φ̂.
    pub fn far(&self, theta_deg: f64, phi_deg: f64) -> [Complex64; 2] {
        let [r, theta, phi] = axes(theta_deg, phi_deg);
        let delay = |place: Point| Complex64::cis(WAVENUMBER * (0..3).map(|i| r[i] * place[i]).sum::<f64>());
        [theta, phi].map(|axis| self.0.iter().map(|&(place, moment)| along(moment, axis) * delay(place)).sum())
    }

    pub fn directivity_dbi(&self, theta_deg: f64, phi_deg: f64) -> f64 {
        let power =
            |theta_deg: f64, phi_deg: f64| self.far(theta_deg, phi_deg).iter().map(Complex64::norm_sqr).sum::<f64>();
        let ring = |theta_deg: f64| {
            steps(0.0, 3.0, 120).iter().map(|&phi_deg| power(theta_deg, phi_deg)).sum::<f64>()
                * theta_deg.to_radians().sin()
        };
        let total = steps(0.5, 1.0, 180).into_iter().map(ring).sum::<f64>() * 3f64.to_radians() * 1f64.to_radians();
        10.0 * (4.0 * PI * power(theta_deg, phi_deg) / total).log10()
    }

    /// The worst error in far_field.csv where it is valid and `counts` its θ, under the peak. No factor is removed.
    pub fn error_db(&self, folder: &Folder, out: &str, counts: impl Fn(f64) -> bool) -> f64 {
        let (mut worst, mut peak, mut rows) = (0f64, 0f64, 0);
        for row in folder.table(&format!("{out}/far_field.csv")) {
            if number(&row, "valid") == 1.0 && counts(number(&row, "theta_deg")) {
                let truth = self.far(number(&row, "theta_deg"), number(&row, "phi_deg"));
                for (name, truth) in ["e_theta", "e_phi"].into_iter().zip(truth) {
                    let found =
                        Complex64::new(number(&row, &format!("{name}_re")), number(&row, &format!("{name}_im")));
                    (worst, peak) = (worst.max((found - truth).norm()), peak.max(truth.norm()));
                }
                rows += 1;
            }
        }
        assert!(rows > 100, "only {rows} directions are valid");
        let error_db = 20.0 * (worst / peak).log10();
        println!("{out}: {error_db:.1} dB");
        error_db
    }
}

#[derive(Clone, Copy)]
pub enum Probe {
    Ideal,
    /// Two dipoles, one 0.4 λ behind the other.
    EndFire,
    /// The reaction of a TE10 aperture, 22.86 by 10.16 mm, summed point by point.
    Waveguide,
}

const BEHIND: f64 = 0.4 * WAVELENGTH;

impl Probe {
    /// In both orientations. The probe looks along −`z` at the antenna.
    pub fn read(self, antenna: &Dipoles, at: Point, [x, y, z]: [Point; 3]) -> Vec<Complex64> {
        let oriented = |[x, y]: [Point; 2]| {
            let near = |[a, b, c]: Point| antenna.near([0, 1, 2].map(|i| at[i] + a * x[i] + b * y[i] + c * z[i]));
            match self {
                Self::Ideal => along(near([0.0; 3])[0], x),
                Self::EndFire => {
                    (along(near([0.0; 3])[0], x)
                        + along(near([0.0, 0.0, BEHIND])[0], x) * Complex64::cis(WAVENUMBER * BEHIND) * 0.5)
                        / 1.5
                }
                Self::Waveguide => {
                    let slowness = (1.0 - (WAVELENGTH / 45.72).powi(2)).sqrt();
                    // Gauss-Legendre nodes: two across the narrow side and four across the broad.
                    let broad =
                        [(-0.861136, 0.347855), (-0.339981, 0.652145), (0.339981, 0.652145), (0.861136, 0.347855)];
                    let term = |a: f64, (b, weight): (f64, f64)| {
                        let [e, h] = near([5.08 * a, 11.43 * b, 0.0]);
                        (along(e, x) * slowness + along(h, y)) * weight * (PI * b / 2.0).cos() * PI
                            / 8.0
                            / (1.0 + slowness)
                    };
                    broad.into_iter().map(|b| term(-0.57735, b) + term(0.57735, b)).sum()
                }
            }
        };
        vec![oriented([x, y]), oriented([y, x.map(|part| -part)])]
    }

    /// Its `--probe`, after writing its pattern if it has to be a table.
    pub fn option(self, folder: &Folder) -> &'static str {
        let moment = |size: Complex64| [size, Complex64::ZERO, Complex64::ZERO];
        let pair = Dipoles(vec![
            ([0.0; 3], moment(polar(0.0, 0.0))),
            ([0.0, 0.0, -BEHIND], moment(Complex64::from_polar(0.5, WAVENUMBER * BEHIND))),
        ]);
        let header = "theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im";
        folder.write(
            "probe.csv",
            table(header, &[0.0, 90.0], &steps(0.0, 0.5, 361), |phi, theta| {
                (vec![theta, phi], pair.far(theta, phi).into())
            }),
        );
        ["--probe ideal", "--probe probe.csv", "--probe waveguide:22.86,10.16"][self as usize]
    }
}

pub fn sphere(antenna: &Dipoles, probe: Probe, radius: f64, thetas_deg: &[f64], phis_deg: &[f64]) -> String {
    table(
        "radius_mm,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im",
        thetas_deg,
        phis_deg,
        |theta_deg, phi_deg| {
            let [r, theta, phi] = axes(theta_deg, phi_deg);
            (vec![radius, theta_deg, phi_deg], probe.read(antenna, r.map(|part| part * radius), [theta, phi, r]))
        },
    )
}
