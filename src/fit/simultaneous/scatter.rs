//! Sigmas, and changes in mid-recording, from fits that each leave one block out: the jackknife.

use super::Lag;
use super::rank_one::Fit;
use super::survey::Survey;
use crate::array::{DEAD_SHARE, Gain};
use crate::error::{Result, channels_that, refuse};
use crate::math::stats::{least_by, mean, median, student_inflation};
use crate::math::{Complex64, best_factor, energy, unit};

/// A step is real if its power is so many times its variance.
const LEAST_SIGNIFICANCE: f64 = 60.0;
/// No result is given after a step of this share of a gain (0.8 dB or 6°), or of so many samples.
const WORST_GAIN_STEP: f64 = 0.1;
const WORST_LAG_STEP: f64 = 0.4;
/// From this share of those on, there is a warning.
const TOLD_SHARE: f64 = 0.05;
/// One channel's step shows in the others too, through their mean. Those with less of the largest are not named.
const NAMED_SHARE: f64 = 0.7;

pub struct Scatter<'a> {
    whole: &'a Fit,
    survey: &'a Survey,
    /// The amplitude of a channel that has the signal.
    typical: f64,
    /// By channel and block: how leaving the block out moves the result, less what is common to the channels.
    gains: Vec<Vec<Complex64>>,
    lags: Vec<Vec<Complex64>>,
}

/// The best split of a sequence into two levels, if it is significant: its place, and the size of the step.
fn step(moves: &[Complex64]) -> Option<(usize, f64)> {
    let count = moves.len() as f64;
    let centre = |part: &[Complex64]| part.iter().sum::<Complex64>() / part.len() as f64;
    let split = |place: usize| {
        let size = (centre(&moves[..place]) - centre(&moves[place..])).norm();
        (place, size, size * size * place as f64 * (count - place as f64) / count)
    };
    let (place, size, between) = least_by((1..moves.len()).map(split), |own| -own.2)?;
    let within = (energy(moves) - count * centre(moves).norm_sqr() - between) / (count - 2.0);
    // A block moves the whole by its own departure over the number of the others.
    (between > LEAST_SIGNIFICANCE * within).then_some((place, size * (count - 1.0)))
}

fn sigma(moves: impl ExactSizeIterator<Item = f64> + Clone, factor: f64) -> f64 {
    let (count, centre) = (moves.len() as f64, mean(moves.clone()).unwrap_or(0.0));
    let variance = moves.map(|own| (own - centre).powi(2)).sum::<f64>() * (count - 1.0) / count;
    (variance * factor * student_inflation(count - 1.0)).sqrt()
}

impl<'a> Scatter<'a> {
    pub fn new(whole: &'a Fit, replicas: Vec<Fit>, survey: &'a Survey) -> Self {
        let count = whole.gains.len();
        let largest = survey.anchors.iter().map(|&n| whole.gains[n].norm()).fold(0.0, f64::max);
        let sizes = whole.gains.iter().map(|gain| gain.norm()).filter(|&size| size > DEAD_SHARE * DEAD_SHARE * largest);
        let typical = median(sizes).unwrap_or(largest);
        let timed: Vec<usize> =
            (0..count).filter(|&n| survey.lags[n].is_some() && whole.gains[n].norm() > DEAD_SHARE * typical).collect();
        let (mut gains, mut lags) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for replica in replicas {
            let factor = best_factor(&replica.gains, &whole.gains);
            let common = mean(timed.iter().map(|&n| replica.lags[n] - whole.lags[n])).unwrap_or(0.0);
            for n in 0..count {
                gains[n].push(replica.gains[n] * factor - whole.gains[n]);
                lags[n].push((replica.lags[n] - whole.lags[n] - common).into());
            }
        }
        Self { whole, survey, typical, gains, lags }
    }

    pub fn gains(&self, factor: f64) -> Vec<Gain> {
        let gain = |(&value, moves): (&Complex64, &Vec<Complex64>)| {
            let turned = moves.iter().map(|own| own * unit(value).conj());
            let sigma_along = sigma(turned.clone().map(|own| own.re), factor);
            Gain { value, sigma_along, sigma_across: sigma(turned.map(|own| own.im), factor) }
        };
        self.whole.gains.iter().zip(&self.gains).map(gain).collect()
    }

    pub fn lags(&self, factor: f64) -> Vec<Option<Lag>> {
        let lag = |n: usize| {
            let samples = self.survey.lags[n]? + self.whole.lags[n];
            Some(Lag { samples, sigma: sigma(self.lags[n].iter().map(|own| own.re), factor) })
        };
        (0..self.lags.len()).map(lag).collect()
    }

    /// Refuses a large change of a channel against the others, and tells of a small one.
    pub fn change(&self, samples: usize) -> Result<Option<String>> {
        let gravity = |n: usize| {
            let worst_step = WORST_GAIN_STEP * self.typical.max(self.whole.gains[n].norm());
            let of_gain = step(&self.gains[n]).map(|(place, size)| (n, place, size / worst_step));
            let of_lag =
                self.survey.lags[n].and(step(&self.lags[n])).map(|(place, size)| (n, place, size / WORST_LAG_STEP));
            least_by(of_gain.into_iter().chain(of_lag), |own| -own.2)
        };
        let steps: Vec<_> = (0..self.gains.len()).filter_map(gravity).filter(|own| own.2 > TOLD_SHARE).collect();
        let Some(&(_, place, worst)) = least_by(&steps, |own| -own.2) else { return Ok(None) };
        let named: Vec<usize> = steps.iter().filter(|own| own.2 >= NAMED_SHARE * worst).map(|own| own.0).collect();
        let (who, sample) = (channels_that(&named, ["changes", "change"]), place * samples / self.gains[0].len());
        if worst > 1.0 {
            refuse!(
                "{who} against the others near sample {sample} of {samples}, as when samples slip or an oscillator loses \
                 its lock. Record again, or solve the part before or after"
            );
        }
        Ok(Some(format!(
            "{who} a little against the others near sample {sample} of {samples}, by drift or a slip of samples; the \
             result is the mean over the recording"
        )))
    }
}
