//! The mean of several runs' gains, with their scatter in its sigmas.

use crate::array::{Channel, Gain, Gains, HEALTHY_SHARE, Status};
use crate::error::{Result, gigahertz, refuse};
use crate::math::stats::{mean, median, student_inflation};
use crate::math::{Complex64, ZERO, best_factor};

const ROUNDS: usize = 4;
/// In variance. A channel that scatters this many times as much as the typical one has itself changed.
const CHANGED_SCATTER: f64 = 12.0;
/// Runs whose gains differ by more than this share, in power, are not of one array in one state.
const MOST_APART: f64 = 0.35;

pub struct Mean {
    pub gains: Gains,
    pub changed: Vec<usize>,
}

/// The channels that are usable in all of the runs.
pub fn sound_in(runs: &[&Gains]) -> Vec<usize> {
    let is_sound = |channel: &Channel| channel.status.is_usable() && channel.gain.is_some();
    (0..runs[0].channels.len()).filter(|&n| runs.iter().all(|run| is_sound(&run.channels[n]))).collect()
}

/// The factor that brings `run` to `target`, by these channels.
pub fn common_factor(run: &Gains, target: &[Complex64], channels: &[usize]) -> Complex64 {
    let (own, target): (Vec<_>, Vec<_>) = channels.iter().map(|&n| (run.channels[n].value(), target[n])).unzip();
    // Errors in the run would shrink the direct factor.
    best_factor(&target, &own).inv()
}

/// One channel in each run that measured it, with the run's number.
fn measured(runs: &[Gains], channel: usize) -> impl Iterator<Item = (usize, Gain)> + Clone {
    runs.iter().enumerate().filter_map(move |(run, gains)| Some((run, gains.channels[channel].gain?)))
}

/// `echoes` are each run's variance, as a share of a gain's power. Returns the mean, with its variance from the runs'
/// sigmas and that from the echoes.
fn weighted(own: impl Iterator<Item = (usize, Gain)> + Clone, echoes: &[f64]) -> Option<(Gain, f64)> {
    let power = mean(own.clone().map(|(_, gain)| gain.value.norm_sqr()))?;
    let weight = |(run, gain): (usize, Gain)| (2.0 * gain.variance() + echoes[run] * power).max(1e-200).recip();
    let (total, mut sum, mut variances) = (own.clone().map(weight).sum::<f64>(), ZERO, [0.0; 3]);
    for (run, gain) in own {
        let share = weight((run, gain)) / total;
        sum += gain.value * share;
        let parts = [gain.sigma_along.powi(2), gain.sigma_across.powi(2), echoes[run] * power];
        variances.iter_mut().zip(parts).for_each(|(variance, part)| *variance += share * share * part);
    }
    Some((Gain { value: sum, sigma_along: variances[0].sqrt(), sigma_across: variances[1].sqrt() }, variances[2]))
}

/// Each run's variance beyond its own sigmas. Few runs show it only roughly, so it is drawn halfway to that of all.
fn echo_shares(runs: &[Gains], means: &[Complex64], sound: &[usize]) -> Vec<f64> {
    let (power, count) = (sound.iter().map(|&n| means[n].norm_sqr()).sum::<f64>(), runs.len() as f64);
    let of_run = |run: &Gains| {
        let excess = |&n: &usize| {
            let gain = run.channels[n].gain?;
            Some((gain.value - means[n]).norm_sqr() * count / (count - 1.0) - 2.0 * gain.variance())
        };
        (sound.iter().filter_map(excess).sum::<f64>() / power).max(0.0)
    };
    let own: Vec<f64> = runs.iter().map(of_run).collect();
    let all = mean(own.iter().copied()).unwrap_or(0.0);
    own.iter().map(|own| (own + all) / 2.0).collect()
}

/// For each channel, the variance between the runs.
fn scatters(runs: &[Gains], means: &[Complex64]) -> Vec<f64> {
    let scatter = |(channel, middle): (usize, &Complex64)| {
        let squares: f64 = measured(runs, channel).map(|(_, gain)| (gain.value - middle).norm_sqr()).sum();
        squares / (measured(runs, channel).count().max(2) - 1) as f64
    };
    means.iter().enumerate().map(scatter).collect()
}

fn changed_channels(runs: &[Gains], means: &[Complex64], sound: &[usize]) -> Vec<usize> {
    let scatters = scatters(runs, means);
    let typical = median(sound.iter().map(|&n| scatters[n] / means[n].norm_sqr())).unwrap_or(0.0);
    let has_changed = |&n: &usize| {
        let noise = mean(measured(runs, n).map(|(_, gain)| 2.0 * gain.variance())).unwrap_or(0.0);
        let sizes = || measured(runs, n).map(|(_, gain)| gain.value.norm());
        let has_died = sizes().fold(f64::MAX, f64::min) < HEALTHY_SHARE.powi(2) * sizes().fold(0.0, f64::max);
        scatters[n] > CHANGED_SCATTER * (noise + if has_died { 0.0 } else { typical * means[n].norm_sqr() })
            && runs.iter().any(|run| run.channels[n].status.is_usable())
    };
    (0..means.len()).filter(has_changed).collect()
}

pub fn of(runs: &[&Gains]) -> Result<Mean> {
    let (mut sound, frequency_hz) = (sound_in(runs), runs[0].frequency_hz);
    if sound.len() < 2 {
        refuse!("at {}, fewer than two channels are alive in all the runs", gigahertz(frequency_hz));
    }
    if let [only] = runs {
        return Ok(Mean { gains: (*only).clone(), changed: Vec::new() });
    }
    let mut runs: Vec<Gains> = runs.iter().map(|&run| run.clone()).collect();
    let (mut means, mut echoes, mut changed) = (runs[0].values(), vec![0.0; runs.len()], Vec::new());
    for _ in 0..ROUNDS {
        runs.iter_mut().for_each(|run| run.scale(common_factor(run, &means, &sound)));
        let mean_of = |channel: usize| weighted(measured(&runs, channel), &echoes).map_or(ZERO, |own| own.0.value);
        means = (0..means.len()).map(mean_of).collect();
        changed = changed_channels(&runs, &means, &sound);
        sound.retain(|channel| changed.binary_search(channel).is_err());
        echoes = echo_shares(&runs, &means, &sound);
    }
    if !echoes.iter().all(|&share| share < MOST_APART) || !means.iter().all(|mean| mean.is_finite()) {
        refuse!(
            "at {}, the runs differ by more than echoes explain. Check that they are of one unit, that each array file \
             had its probe's position, and --turned-deg",
            gigahertz(frequency_hz)
        );
    }
    // One echo gives each run a single complex number, however many channels show it.
    let (inflation, scatters) = (student_inflation(2.0 * (runs.len() - 1) as f64), scatters(&runs, &means));
    let channel = |n: usize| {
        let own = if changed.binary_search(&n).is_ok() { scatters[n] } else { 0.0 };
        let gain = weighted(measured(&runs, n), &echoes)
            .map(|(gain, echo)| gain.blurred(((inflation * echo).max(own) / 2.0).sqrt()));
        let has = |status: Status| runs.iter().any(|run| run.channels[n].status == status);
        let status = match gain {
            _ if has(Status::Stuck) => Status::Stuck,
            None => Status::Unmeasured,
            Some(_) => Status::Ok,
        };
        Channel { gain, status, responses: None }
    };
    let codes = runs.iter().find_map(|run| run.codes.clone());
    Ok(Mean { gains: Gains { frequency_hz, channels: (0..means.len()).map(channel).collect(), codes }, changed })
}
