//! Patterns against closed forms and direct sums.

use std::f64::consts::{PI, TAU};

use super::array_pattern::ArrayPattern;
use super::direction::{BORESIGHT, Direction, dot, towards};
use super::envelope::{ChannelErrors, Envelope};
use super::figures::Figures;
use super::taper::Taper;
use super::{Pattern, monopulse};
use crate::align::steered;
use crate::array::{ArrayModel, ElementPattern, LIGHT_MM_PER_S, Lattice, LatticeKind};
use crate::math::random::Random;
use crate::math::{Complex64, from_db_deg, power_to_db};

/// The wavelength is 1 mm.
const FREQUENCY_HZ: f64 = LIGHT_MM_PER_S;

fn lattice(kind: LatticeKind, rows: usize, columns: usize, step: f64) -> ArrayModel {
    let lattice = Lattice { kind, rows, columns, dx_mm: step, dy_mm: 0.5 };
    ArrayModel { elements: lattice.elements(), lattice: Some(lattice), ..ArrayModel::example(1, 2) }
}

fn line(count: usize) -> ArrayModel {
    lattice(LatticeKind::Rectangular, 1, count, 0.5)
}

fn beam<'a>(array: &'a ArrayModel, taper: &Taper, difference: Option<usize>, aim: Direction) -> ArrayPattern<'a> {
    ArrayPattern::new(array, FREQUENCY_HZ, steered(array, FREQUENCY_HZ, &taper.amplitudes(array, difference), aim))
        .unwrap()
}

fn figures(array: &ArrayModel, taper: &Taper, aim: Direction) -> Figures {
    Figures::new(&beam(array, taper, None, aim), Some(aim)).unwrap()
}

#[test]
fn fields_and_power_agree_with_direct_sums_for_every_layout() {
    let mut random = Random::new(2, 0);
    let triangular = lattice(LatticeKind::Triangular, 7, 13, 0.6);
    let mut free = ArrayModel { lattice: None, ..triangular.clone() };
    free.elements.iter_mut().for_each(|element| element.position_mm[0] += 3.0 + 0.3 * random.uniform());
    let mut bent = free.clone();
    bent.elements.iter_mut().for_each(|element| element.position_mm[2] = 0.05 * element.position_mm[0].powi(2));
    for array in [triangular, free, bent] {
        let weights = random.complex_normals(array.len());
        let pattern = ArrayPattern::new(&array, FREQUENCY_HZ, weights.clone()).unwrap();
        let pairs = || array.elements.iter().zip(&weights);
        let direction = towards(63.0, 211.0);
        let direct: Complex64 =
            pairs().map(|(element, w)| w * Complex64::cis(TAU * dot(element.position_mm, direction))).sum();
        assert!((pattern.factor(direction) - direct).norm() < 2e-5);
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { x.sin() / x };
        let total: f64 = pairs()
            .flat_map(|(a, wa)| pairs().map(move |(b, wb)| (wa * wb.conj()).re * sinc(TAU * a.distance_mm(b))))
            .sum();
        assert!((pattern.total_power() / (4.0 * PI * total) - 1.0).abs() < 1e-5);
    }
}

#[test]
fn a_uniform_line_has_the_textbook_figures() {
    let found = figures(&line(100), &Taper::Uniform, towards(30.0, 0.0));
    assert!((found.directivity_dbi - 20.0).abs() < 1e-4 && (found.beam_theta_deg - 30.0).abs() < 1e-3);
    assert!((found.x_cut.beamwidth_deg.unwrap() - (0.8859f64 / 50.0 / 0.75f64.sqrt()).to_degrees()).abs() < 1e-3);
    assert!((found.highest_sidelobe.unwrap().level_db + 13.26).abs() < 0.01);
    assert!((found.x_cut.sidelobes[7].level_db + 17.83).abs() < 0.02 && found.x_cut.sidelobes.len() == 12);
    // The main lobe holds 90.3 % of the power, and the mean over u is 1/N.
    assert!(
        (found.mean_sidelobe_db.unwrap() - power_to_db(0.097 / 100.0)).abs() < 0.5 && found.grating_lobes.is_empty()
    );
    assert!(figures(&line(9), &Taper::Uniform, BORESIGHT).y_cut.beamwidth_deg.is_none());
}

#[test]
fn a_cosine_element_has_its_directivity_and_a_grating_lobe_its_place() {
    let mut array = lattice(LatticeKind::Rectangular, 8, 24, 0.8);
    array.element_pattern = ElementPattern::Cosine(2.0);
    let mut alone = vec![0.0.into(); array.len()];
    alone[5] = 1.0.into();
    assert!(
        (Figures::new(&ArrayPattern::new(&array, FREQUENCY_HZ, alone).unwrap(), None).unwrap().directivity_dbi
            - power_to_db(6.0))
        .abs()
            < 1e-4
    );
    let found = figures(&array, &Taper::Uniform, towards(25.0, 0.0));
    let [lobe] = found.grating_lobes[..] else { panic!("{:?}", found.grating_lobes) };
    let u = 1.25 - 25f64.to_radians().sin();
    assert!((lobe.theta_deg - u.asin().to_degrees()).abs() < 0.4 && (lobe.phi_deg - 180.0).abs() < 0.1);
    assert!((lobe.level_db - power_to_db((1.0 - u * u) / 25f64.to_radians().cos().powi(2))).abs() < 0.1);
}

#[test]
fn tapers_give_the_sidelobes_that_they_are_asked_for() {
    for count in [31, 64] {
        let lobes = figures(&line(count), &Taper::Chebyshev { sidelobe_db: 35.0 }, BORESIGHT).x_cut.sidelobes;
        assert!(lobes.iter().all(|lobe| (lobe.level_db + 35.0).abs() < 0.001));
    }
    let highest = |taper: Taper| figures(&line(200), &taper, BORESIGHT).highest_sidelobe.unwrap().level_db;
    assert!((highest(Taper::Taylor { sidelobe_db: 30.0, even_lobes: 6 }) + 30.2).abs() < 0.2);
    assert!((highest(Taper::Cosine { edge_db: 200.0, exponent: 1.0 }) + 23.0).abs() < 0.05);
    assert!((highest(Taper::Cosine { edge_db: 21.94, exponent: 2.0 }) + 42.7).abs() < 0.1);
    for sidelobe_db in [15.0, 20.0, 25.0, 27.0, 30.0, 35.0, 40.0] {
        let array = line(200);
        let pattern = beam(&array, &Taper::Bayliss { sidelobe_db, even_lobes: 9 }, Some(0), BORESIGHT);
        let lobes = Figures::new(&pattern, None).unwrap().x_cut.sidelobes;
        let highest =
            lobes.iter().map(|lobe| lobe.level_db).filter(|&level_db| level_db < -1.0).fold(f64::MIN, f64::max);
        assert!((highest + sidelobe_db + 0.3).abs() < 0.4, "{sidelobe_db}: {highest}");
    }
}

#[test]
fn a_split_uniform_aperture_gives_the_tangent_law() {
    let array = lattice(LatticeKind::Rectangular, 40, 3, 0.5);
    let [sum, difference] = [None, Some(1)].map(|axis| beam(&array, &Taper::Uniform, axis, BORESIGHT));
    let found = monopulse::figures(&sum, &Figures::new(&sum, None).unwrap(), &difference, 1).unwrap();
    // Difference over sum is tan(π L sinθ / 2), with L = 20 wavelengths.
    assert!((found.slope_per_deg - (10.0 * PI).to_radians()).abs() < 1e-3 && found.null_depth_db < -100.0);
    assert!((found.peak_db + 2.79).abs() < 0.02 && (7.0..9.0).contains(&found.nonlinearity_percent), "{found:?}");
}

#[test]
fn the_envelope_is_exceeded_as_often_as_it_says() {
    let (array, errors, mut random) =
        (line(64), ChannelErrors { amplitude_db: 0.7, phase_deg: 5.0 }, Random::new(3, 0));
    let pattern = beam(&array, &Taper::Taylor { sidelobe_db: 35.0, even_lobes: 5 }, None, BORESIGHT);
    let envelope = Envelope::new(pattern.weights(), errors, 0.9);
    for theta_deg in [1.5, 4.0, 37.0] {
        let direction = towards(theta_deg, 0.0);
        let mut draw = || -> Complex64 {
            let waves = array
                .elements
                .iter()
                .zip(pattern.weights())
                .map(|(element, w)| w * Complex64::cis(TAU * dot(element.position_mm, direction)));
            waves
                .map(|wave| wave * (1.0 + 0.7 / 8.686 * random.normal()) * from_db_deg(0.0, 5.0 * random.normal()))
                .sum()
        };
        let over = (0..4000).filter(|_| draw().norm() > envelope.above(pattern.factor(direction).norm())).count();
        assert!((330..470).contains(&over), "{theta_deg}: {over}");
    }
}
