//! Finds the fields that explain the powers, and refuses a fit that may be a false minimum.

use super::log::Log;
use crate::error::{Result, refuse};
use crate::math::iterative::leading_eigenvector;
use crate::math::lbfgs::{Stop, minimise};
use crate::math::linear::NormalEquations;
use crate::math::random::Random;
use crate::math::stats::{mean, rms, robust_sigma, student_inflation};
use crate::math::{Complex64, Length, ZERO, energy, unit};

/// Small arrays have many minima and are cheap: they are started so many times, over the number of cells.
const STARTS_BY_CELLS: usize = 160;
const MOST_STARTS: usize = 40;
/// Even a false minimum explains some of the readings. If so many starts explain none, there is nothing to find.
const STARTS_IN_VAIN: usize = 4;
const MOST_ROUNDS: usize = 6;
const OUTLIER_SIGMAS: f64 = 5.0;
const READINGS_PER_OUTLIER: usize = 10;
/// No reading counts as better than this share of the mean variance, or the model as better than this amplitude.
const LEAST_VARIANCE_SHARE: f64 = 0.25;
const LEAST_NOISE: f64 = 1e-6;
/// Minima whose χ² lie this close are one, and within the second they are rivals.
const SAME_CHI_SQUARED: f64 = 0.1;
const RIVAL_CHI_SQUARED: f64 = 12.0;
/// A descent ends at steps that gain under this share of χ², and may then still be a hundred such steps from the minimum.
const TOLERANCE: f64 = 1e-7;
const STEPS_LEFT: f64 = 100.0;
/// Fitted to noise, the parts in quadrature lower χ² by about 2 a cell. From this on their sigmas hold.
const QUADRATURE_CHI_SQUARED_PER_CELL: f64 = 6.0;
const QUADRATURE_CHI_SQUARED: f64 = 30.0;
/// Shares of the readings' spread that may stay unexplained: always, if a second start agrees, and beside a dominant
/// direct path, where the fit is nearly linear.
const CLEARLY_TRUE: f64 = 0.08;
const MOST_IF_CONFIRMED: f64 = 0.33;
const MOST_IF_DOMINANT: f64 = 0.7;
/// A fit to mere noise leaves more than this share.
const LEAST_IF_NOISE: f64 = 0.75;
/// In the power of all cells together.
const DOMINANT_POWER: f64 = 3.0;

pub struct Found {
    pub x: Vec<Complex64>,
    /// Of a reading of weight 1.
    pub variance: f64,
    /// Other minima that fit about as well.
    pub rivals: Vec<Vec<Complex64>>,
    /// False if fields that all lie on one line fit about as well. `x` is then on that line.
    pub has_quadrature: bool,
}

struct Valley {
    x: Vec<Complex64>,
    /// The weighted sum of the squared misses.
    squares: f64,
}

/// Real fields stay real.
fn descend(log: &Log, mut x: Vec<Complex64>) -> Valley {
    let count = log.amplitudes.len() as f64;
    let worthless_over = (LEAST_IF_NOISE * spread(log, &x)).powi(2) * log.freedom() / count / 2.0;
    let stop = Stop { worthless_over, ..Stop::new(TOLERANCE, 1000) };
    let minimum = minimise(|x, gradient| log.cost(x, gradient), &mut x, stop);
    Valley { x, squares: 2.0 * minimum.cost * count }
}

/// From a direct path alone.
fn in_line(log: &Log) -> Valley {
    let mut x = vec![ZERO; log.cells() + 1 + log.shapes.ncols()];
    x[log.cells()] = 1.0.into();
    descend(log, x)
}

/// A part q in quadrature adds (Σ sₙqₙ)² / 2|field| to the amplitude, so it is the leading eigenvector of the misses.
fn with_quadrature(log: &Log, line: &[Complex64], random: &mut Random) -> Vec<Complex64> {
    let (cells, misses) = (log.cells(), log.misses(line));
    let operator = |q: &[Complex64]| {
        let weighted = log.fields(q).into_iter().zip(&misses).zip(&log.weights);
        log.gathered(&weighted.map(|((field, miss), weight)| field * miss * weight).collect::<Vec<_>>())
    };
    let q = leading_eigenvector(operator, (0..=cells).map(|_| random.normal().into()).collect(), 30);
    // In units of the field, the misses are about as large as |q|².
    let (size, mut x) = (rms(misses.iter().copied()).unwrap_or(0.0).sqrt(), line.to_vec());
    x.iter_mut().zip(q).for_each(|(x, q)| x.im = size * q.re);
    x
}

fn variance(log: &Log, valley: &Valley) -> f64 {
    (valley.squares / log.freedom().max(1.0)).max(LEAST_NOISE * LEAST_NOISE)
}

/// Of the valleys, which are in order, those within `chi_squared` of the first.
fn near<'a>(log: &Log, valleys: &'a [Valley], chi_squared: f64) -> &'a [Valley] {
    let most = valleys[0].squares + chi_squared * variance(log, &valleys[0]);
    &valleys[..valleys.partition_point(|valley| valley.squares <= most).max(1)]
}

/// How many descents have ended in the best valley.
fn visits(log: &Log, valleys: &[Valley]) -> usize {
    near(log, valleys, SAME_CHI_SQUARED.max(STEPS_LEFT * TOLERANCE * log.freedom())).len()
}

/// A fit that explains nothing has a large constant too.
fn is_dominated(log: &Log, valley: &Valley) -> bool {
    valley.x[log.cells()].norm_sqr() > DOMINANT_POWER * energy(&valley.x[..log.cells()])
        && unexplained(log, valley) < MOST_IF_DOMINANT
}

/// The standard deviation of the amplitudes, once the receiver's gain is taken out.
fn spread(log: &Log, x: &[Complex64]) -> f64 {
    let rows = log.amplitudes.iter().zip(log.receiver(x)).zip(&log.weights);
    let steady: Vec<f64> = rows.filter(|row| *row.1 > 0.0).map(|((amplitude, gain), _)| amplitude / gain).collect();
    let middle = mean(steady.iter().copied()).unwrap_or(0.0);
    rms(steady.iter().map(|own| own - middle)).unwrap_or(0.0).max(LEAST_NOISE)
}

/// The share of that spread that the fit leaves.
fn unexplained(log: &Log, valley: &Valley) -> f64 {
    variance(log, valley).sqrt() / spread(log, &valley.x)
}

/// Whether enough starts have ended in the best valley for a better one to be unlikely.
fn is_sound(log: &Log, valleys: &[Valley]) -> bool {
    let limit = match visits(log, valleys) {
        1 => 0.0,
        2 | 3 if !is_large(log) => CLEARLY_TRUE,
        _ => MOST_IF_CONFIRMED,
    };
    is_dominated(log, &valleys[0]) || unexplained(log, &valleys[0]) < limit
}

/// Among so many cells, two starts never meet in a false minimum.
fn is_large(log: &Log) -> bool {
    log.cells() > STARTS_BY_CELLS
}

/// The best first.
fn search(log: &Log, random: &mut Random) -> Vec<Valley> {
    let (cells, line) = (log.cells(), in_line(log));
    let (has_strong_path, line) = (is_dominated(log, &line), line.x);
    let mut valleys = vec![descend(log, with_quadrature(log, &line, random))];
    let size = if has_strong_path { energy(&line[..cells]) } else { 0.5 };
    for start in 0..MOST_STARTS {
        // In turn, only the parts in quadrature are drawn afresh, and everything.
        let mut x = line.clone();
        for own in &mut x[..cells] {
            let drawn = Complex64::new(random.normal(), random.normal()) * (size / cells as f64).sqrt();
            *own = Complex64::new(if start % 2 == 0 { own.re } else { drawn.re }, drawn.im);
        }
        if start % 4 != 0 && !has_strong_path {
            x[cells..].iter_mut().for_each(|own| *own *= 0.1);
        }
        valleys.push(descend(log, x));
        valleys.sort_by(|a, b| a.squares.total_cmp(&b.squares));
        let is_in_vain = valleys.len() >= STARTS_IN_VAIN && unexplained(log, &valleys[0]) > LEAST_IF_NOISE;
        if start >= STARTS_BY_CELLS / cells && (is_sound(log, &valleys) || is_in_vain) {
            break;
        }
    }
    valleys
}

/// The noise has a floor, and a part that grows with the reading.
fn reweigh(log: &mut Log, x: &[Complex64]) {
    let misses = log.misses(x);
    let powers: Vec<f64> = log.amplitudes.iter().zip(&misses).map(|(read, miss)| (read - miss).powi(2)).collect();
    // The fit has taken up a part of the noise of the readings that it holds, and adds its own error to the others.
    let count = misses.len() as f64;
    let widening = (count / log.freedom().max(1.0)).sqrt();
    let kept = || (0..misses.len()).filter(|&row| log.weights[row] > 0.0);
    let most = OUTLIER_SIGMAS * robust_sigma(kept().map(|row| misses[row])).unwrap_or(0.0).max(LEAST_NOISE);
    let mut equations = NormalEquations::new(2);
    kept().for_each(|row| equations.add(&[1.0, powers[row]], misses[row].abs().min(most).powi(2), 1.0));
    let parts = equations.solve_not_negative();
    let variances = || powers.iter().map(|power| parts[0] + parts[1] * power + LEAST_NOISE * LEAST_NOISE);
    let typical = mean(variances()).unwrap_or(1.0);
    for ((weight, variance), miss) in log.weights.iter_mut().zip(variances()).zip(&misses) {
        let variance = variance.max(LEAST_VARIANCE_SHARE * typical);
        *weight = if miss.abs() > OUTLIER_SIGMAS * widening * variance.sqrt() { 0.0 } else { typical / variance };
    }
}

/// The best fit with every field on one line.
fn flattened(log: &Log, x: &[Complex64]) -> Valley {
    let (fields, mut flat) = (log.cells() + 1, x.to_vec());
    let axis = unit(x[..fields].iter().map(|own| own * own).sum::<Complex64>()).sqrt();
    flat[..fields].iter_mut().for_each(|own| *own = (*own * axis.conj()).re.into());
    descend(log, flat)
}

pub fn fit(log: &mut Log) -> Result<Found> {
    let mut random = Random::new(0, 0);
    let mut valleys = search(log, &mut random);
    for _ in 0..MOST_ROUNDS {
        let before = log.outliers();
        reweigh(log, &valleys[0].x);
        valleys = near(log, &valleys, 4.0 * RIVAL_CHI_SQUARED).iter().map(|own| descend(log, own.x.clone())).collect();
        valleys.sort_by(|a, b| a.squares.total_cmp(&b.squares));
        // Glitches may have led the search astray.
        if log.outliers() > before && !(is_large(log) && is_sound(log, &valleys)) {
            valleys.extend(search(log, &mut random));
            valleys.sort_by(|a, b| a.squares.total_cmp(&b.squares));
        }
        if log.outliers() == before || unexplained(log, &valleys[0]) > LEAST_IF_NOISE {
            break;
        }
    }
    let (best, count) = (&valleys[0], log.amplitudes.len());
    if READINGS_PER_OUTLIER * log.outliers() > count || log.freedom() < 4.0 {
        refuse!("{} of {count} readings do not fit the others, which leaves too few", log.outliers());
    }
    let limit = match visits(log, &valleys) {
        _ if is_dominated(log, best) => MOST_IF_DOMINANT,
        1 => CLEARLY_TRUE,
        _ => MOST_IF_CONFIRMED,
    };
    let left = unexplained(log, best);
    if left.is_nan() || left > limit || best.x[..log.cells()].iter().all(|half| half.length() < LEAST_NOISE) {
        refuse!(
            "no two-state cells explain the readings: the fit leaves {:.0} % of their spread. Check that the codes take \
             effect, that each reading is fresh, and the noise; or take more readings",
            (100.0 * left).min(100.0)
        );
    }
    let (line, variance) = (flattened(log, &best.x), variance(log, best));
    let least = QUADRATURE_CHI_SQUARED + QUADRATURE_CHI_SQUARED_PER_CELL * log.cells() as f64;
    let has_quadrature = line.squares - best.squares > least * variance;
    Ok(Found {
        x: if has_quadrature { best.x.clone() } else { line.x },
        variance: variance * student_inflation(log.freedom()),
        rivals: near(log, &valleys, RIVAL_CHI_SQUARED).iter().map(|valley| valley.x.clone()).collect(),
        has_quadrature,
    })
}
