//! Least squares over a graph of pairs: the phases from their differences, the amplitudes from their products and sums.

use nalgebra::{DMatrix, DVector};

use crate::array::{Gain, ReadingKind};
use crate::fit::{Estimate, Known};
use crate::math::linear::invert;
use crate::math::stats::mean;
use crate::math::{Complex64, Length};

/// Raising every other channel and lowering the rest keeps all products, so the search starts on both sides of that.
const ALTERNATION_NEPERS: f64 = 0.5;
const MOST_STEPS: usize = 60;
const LONGEST_STEP_NEPERS: f64 = 0.5;
const SETTLED_NEPERS: f64 = 1e-7;
const RIVAL_CHI_SQUARED: f64 = 12.0;
/// Links that miss each other by more sigmas, rms, are worth a warning.
const MOST_MISS_SIGMAS: f64 = 3.0;

pub struct Link {
    /// The reference and the swept channel.
    pub ends: [usize; 2],
    /// The swept channel's gain times the conjugate of the reference's.
    pub product: Gain,
    pub is_live: bool,
    /// The sum of the two channels' powers, the reference's times `rest_power`.
    pub power: f64,
    pub power_sigma: f64,
    pub rest_power: f64,
}

/// One channel's amplitude on its own.
pub struct Level {
    pub channel: usize,
    pub amplitude: f64,
    pub sigma: f64,
}

/// A channel, and the link by which it was reached.
type Visit<'a> = (usize, Option<&'a Link>);

fn trees<'a>(channels: usize, links: impl Iterator<Item = &'a Link>) -> Vec<Vec<Visit<'a>>> {
    let (mut touching, mut seen, mut trees) = (vec![Vec::new(); channels], vec![false; channels], Vec::new());
    links.for_each(|link| link.ends.iter().for_each(|&end| touching[end].push(link)));
    for root in (0..channels).filter(|&root| !touching[root].is_empty()) {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let (mut tree, mut next) = (vec![(root, None)], 0);
        while let Some(&(channel, _)) = tree.get(next) {
            for &link in &touching[channel] {
                let other = link.ends[usize::from(link.ends[0] == channel)];
                tree.extend((!std::mem::replace(&mut seen[other], true)).then_some((other, Some(link))));
            }
            next += 1;
        }
        trees.push(tree);
    }
    trees
}

/// The sets of channels that the links join.
pub fn groups<'a>(channels: usize, links: impl Iterator<Item = &'a Link>) -> Vec<Vec<usize>> {
    let sorted = |tree: Vec<Visit>| {
        let mut channels: Vec<usize> = tree.into_iter().map(|visit| visit.0).collect();
        channels.sort_unstable();
        channels
    };
    trees(channels, links).into_iter().map(sorted).collect()
}

/// A miss, and its slopes by two of the unknowns, all in sigmas.
type Equation = (f64, [(usize, f64); 2]);

struct Fit {
    values: DVector<f64>,
    covariance: DMatrix<f64>,
    chi_squared: f64,
    equations: usize,
}

impl Fit {
    /// By Gauss and Newton. `prior` settles what the equations leave open, without pulling at the values.
    fn new(
        mut values: DVector<f64>,
        prior: &DMatrix<f64>,
        at: impl Fn(&DVector<f64>) -> Vec<Equation>,
    ) -> Option<Self> {
        let cost = |values: &DVector<f64>| at(values).iter().map(|equation| equation.0.powi(2)).sum::<f64>();
        let mut steps = 0;
        loop {
            let (equations, mut gram, mut pull) = (at(&values), prior.clone(), DVector::zeros(values.len()));
            for (miss, slopes) in &equations {
                for &(i, slope) in slopes {
                    pull[i] += slope * miss;
                    slopes.iter().for_each(|&(j, other)| gram[(i, j)] += slope * other);
                }
            }
            let (step, chi_squared) = (gram.clone().cholesky()?.solve(&pull), cost(&values));
            let longest = (LONGEST_STEP_NEPERS / step.amax()).min(1.0);
            let mut tried = (0..20).map(|halvings| &values + &step * (longest * 0.5f64.powi(halvings)));
            match tried.find(|next| cost(next) < chi_squared) {
                Some(next) if step.amax() > SETTLED_NEPERS && steps < MOST_STEPS => (values, steps) = (next, steps + 1),
                _ => return Some(Self { values, covariance: invert(gram)?, chi_squared, equations: equations.len() }),
            }
        }
    }

    /// The factor on the variances that the misses call for.
    fn excess(&self, unknowns: usize) -> f64 {
        (self.chi_squared / self.equations.saturating_sub(unknowns).max(1) as f64).max(1.0)
    }

    /// Against the mean of all.
    fn sigmas(&self, unknowns: usize) -> Vec<f64> {
        let (rows, all) = (self.covariance.column_mean(), self.covariance.mean());
        let variance = |i: usize| (self.covariance[(i, i)] - 2.0 * rows[i] + all).max(0.0);
        (0..rows.len()).map(|i| (variance(i) * self.excess(unknowns)).sqrt()).collect()
    }
}

/// `members` are the channels that the live links join, in order.
pub fn solve(known: &Known, members: &[usize], links: &[Link], levels: &[Level]) -> Option<Estimate> {
    let (count, live) = (members.len(), || links.iter().filter(|link| link.is_live));
    let place = |channel: usize| members.binary_search(&channel).ok();
    let ends = |link: &Link| link.ends.map(|end| place(end).unwrap_or(0));
    let (mut phases_rad, mut sides) = (DVector::zeros(count), DVector::repeat(count, 1.0));
    for (channel, link) in trees(known.channels(), live()).swap_remove(0) {
        let Some(link) = link else { continue };
        let ([reference, swept], turn_rad) = (ends(link), link.product.value.arg());
        let (new, old, sign) = if link.ends[1] == channel { (swept, reference, 1.0) } else { (reference, swept, -1.0) };
        (phases_rad[new], sides[new]) = (phases_rad[old] + sign * turn_rad, -sides[old]);
    }
    let weight = |link: &Link| link.product.value.length() / link.product.sigma_across;
    let common = mean(live().map(|link| weight(link).powi(2)))? / count as f64;
    let phases = Fit::new(phases_rad, &DMatrix::repeat(count, count, common), |phases_rad| {
        let equation = |link: &Link| {
            let ([reference, swept], weight) = (ends(link), weight(link));
            let miss_rad = (link.product.value * Complex64::cis(phases_rad[reference] - phases_rad[swept])).arg();
            (miss_rad * weight, [(reference, -weight), (swept, weight)])
        };
        live().map(equation).collect()
    })?;

    let equations = |nepers: &DVector<f64>| {
        let mut equations = Vec::<Equation>::new();
        for link in live().filter(|_| known.kind == ReadingKind::Power) {
            let ([a, b], size) = (ends(link), link.product.value.length());
            let weight = size / link.product.sigma_along;
            equations.push(((size.ln() - nepers[a] - nepers[b]) * weight, [(a, weight), (b, weight)]));
            let [of_a, of_b] = [(a, link.rest_power), (b, 1.0)].map(|(end, share)| share * (2.0 * nepers[end]).exp());
            let slopes = [(a, 2.0 * of_a / link.power_sigma), (b, 2.0 * of_b / link.power_sigma)];
            equations.push(((link.power - of_a - of_b) / link.power_sigma, slopes));
        }
        for (own, level) in levels.iter().filter_map(|level| Some((place(level.channel)?, level))) {
            let amplitude = nepers[own].exp();
            equations.push(((level.amplitude - amplitude) / level.sigma, [(own, amplitude / level.sigma), (own, 0.0)]));
        }
        equations
    };
    // Between equal channels the sum of the powers shows their ratio only to second order, as 2δ².
    let share = mean(live().map(|link| link.power_sigma / link.power))?;
    let prior = DMatrix::identity(count, count) * (2.0 / share / count as f64);
    let middle = mean(live().map(|link| link.product.value.length().ln() / 2.0))?;
    let from = |side: f64| Fit::new((&sides * side * ALTERNATION_NEPERS).add_scalar(middle), &prior, equations);
    let mut fits = [from(1.0)?, from(-1.0)?];
    fits.sort_by(|a, b| a.chi_squared.total_cmp(&b.chi_squared));
    let [sizes, rival] = &fits;
    let is_open = rival.chi_squared - sizes.chi_squared < RIVAL_CHI_SQUARED * sizes.excess(count);

    let (mut estimate, along, across) =
        (Estimate::new(vec![None; known.channels()]), sizes.sigmas(count), phases.sigmas(count - 1));
    let mut is_widened = false;
    for (own, &channel) in members.iter().enumerate() {
        let apart = if is_open { (rival.values[own] - sizes.values[own]).abs() / 2.0 } else { 0.0 };
        is_widened |= apart > along[own];
        let gain = Gain { value: 1.0.into(), sigma_along: along[own].max(apart), sigma_across: across[own] };
        estimate.gains[channel] = Some(gain.times(Complex64::from_polar(sizes.values[own].exp(), phases.values[own])));
    }
    let miss_sigmas = sizes.excess(count).max(phases.excess(count - 1)).sqrt();
    let notes = [
        (true, "the channels were measured in pairs, so the errors add up from link to link, and any stray path enters each link".into()),
        (is_widened, "the sweeps do not say which channel of each pair is the stronger, and the sigmas cover both; read one channel alone".into()),
        (miss_sigmas > MOST_MISS_SIGMAS, format!("the pairs disagree with each other by {miss_sigmas:.0} sigmas, as drift or a leak would cause; the sigmas are widened")),
    ];
    estimate.warnings.extend(notes.into_iter().filter(|note| note.0).map(|note| note.1));
    Some(estimate)
}
