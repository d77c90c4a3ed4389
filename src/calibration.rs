//! From a bench, or from recorded readings, to gains and constants.

use crate::align::band::to_boresight_over;
use crate::align::{self, Constants};
use crate::array::{Array, ArrayModel, Channel, Gains, Reading, ReadingKind, Setting, State, Status};
use crate::bench::Bench;
use crate::diagnose::status::{classify_and_normalise, normalising_factor};
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Result, channels_that, refuse};
use crate::fit::DynamicPattern;
use crate::fit::Effect;
use crate::fit::Sidebands;
use crate::fit::{BestState, Estimate, FitQuality, Observed, Purpose, Stage, retest};
use crate::math::{Complex64, ZERO};
use crate::methods::Method;
use crate::procedure::verify::{self, Verification};
use crate::procedure::{self, Budget, Recorder, Settings, Unwatched};

/// The gains of an array's channels and the constants that align it, at each of its frequencies.
#[derive(Clone, Debug)]
pub struct Calibration {
    pub(crate) method: Method,
    pub(crate) kind: ReadingKind,
    /// The most at any one frequency.
    pub(crate) readings: usize,
    pub(crate) spectrum: Vec<Gains>,
    pub(crate) constants: Vec<Constants>,
    /// By frequency, for two-state cells.
    pub(crate) best_states: Vec<BestState>,
    pub(crate) quality: Vec<FitQuality>,
    /// By frequency, where the method gives them.
    pub(crate) dynamic: Vec<DynamicPattern>,
    pub(crate) sidebands: Vec<Vec<Option<Sidebands>>>,
    /// By frequency, for a log of states: the reading that each should give.
    pub(crate) fitted: Vec<Vec<Reading>>,
    pub(crate) effects: Vec<Effect>,
    pub(crate) warnings: Vec<String>,
    pub(crate) receivers: Vec<Receiver>,
}

/// How the receiver sees the gains of one frequency.
#[derive(Clone, Copy, Debug)]
pub struct Receiver {
    /// From the gains to its units.
    pub factor: Complex64,
    /// The stray path, in its units.
    pub stray: Option<Complex64>,
}

/// Measures an array on a bench.
///
/// # Errors
/// If the settings do not suit the array, the bench fails, or the readings support no result that can be trusted.
pub fn calibrate(array: &Array, bench: &mut dyn Bench, settings: &Settings) -> Result<Calibration> {
    array.0.clone().with_shifters()?;
    let settings = Settings { method: settings.method.for_readings(bench.reading_kind())?, ..settings.clone() };
    let budget = Budget::new(&array.0, &settings, bench.reading_kind(), 0)?;
    let mut calibration = Calibration::measure(
        &mut Recorder::new(&array.0, bench, &mut Unwatched),
        &settings,
        Thresholds::default(),
        budget,
    )?;
    let told = |effect: &Effect| format!("{} ({}corrected)", effect.text, if effect.corrected { "" } else { "not " });
    calibration.warnings.extend(calibration.effects.iter().map(told));
    Ok(calibration)
}

impl Calibration {
    /// The channels at the array's frequency number `frequency`, if it has one.
    pub fn channels(&self, frequency: usize) -> Option<&[Channel]> {
        Some(&self.spectrum.get(frequency)?.channels)
    }

    /// Each channel's setting that aligns the array to boresight at its frequency number `frequency`.
    pub fn constants(&self, frequency: usize) -> Option<&[Setting]> {
        Some(&self.constants.get(frequency)?.state.0)
    }

    /// What a careful user should know of this result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn measure(
        recorder: &mut Recorder,
        settings: &Settings,
        thresholds: Thresholds,
        budget: Budget,
    ) -> Result<Self> {
        let estimates = procedure::measure(recorder, settings, budget)?;
        Self::new(recorder.array, settings, thresholds, recorder.kind(), &recorder.stages, estimates, &recorder.effects)
    }

    /// `effects` is set to what the bench did, also if there is no result.
    pub(crate) fn solve(
        array: &ArrayModel,
        settings: &Settings,
        thresholds: Thresholds,
        kind: ReadingKind,
        stages: &[Stage],
        effects: &mut Vec<Effect>,
    ) -> Result<Self> {
        let estimates = procedure::estimates(array, kind, settings, stages, effects)?;
        Self::new(array, settings, thresholds, kind, stages, estimates, effects)
    }

    fn new(
        array: &ArrayModel,
        settings: &Settings,
        thresholds: Thresholds,
        kind: ReadingKind,
        stages: &[Stage],
        estimates: Vec<Estimate>,
        effects: &[Effect],
    ) -> Result<Self> {
        let count_at = |frequency: usize| Observed::all(stages, frequency).iter().map(Observed::count).sum();
        let mut calibration = Self {
            method: settings.method,
            kind,
            readings: (0..estimates.len()).map(count_at).max().unwrap_or(0),
            spectrum: Vec::new(),
            constants: Vec::new(),
            best_states: Vec::new(),
            quality: Vec::new(),
            dynamic: Vec::new(),
            sidebands: Vec::new(),
            fitted: Vec::new(),
            effects: effects.to_vec(),
            warnings: Vec::new(),
            receivers: Vec::new(),
        };
        // A shifter that is stuck at one frequency is stuck at all.
        let stuck: Vec<bool> =
            (0..array.len()).map(|channel| estimates.iter().any(|estimate| estimate.stuck[channel])).collect();
        let variances: Vec<f64> = estimates.iter().map(|estimate| estimate.loaded_variance.unwrap_or(0.0)).collect();
        for estimate in estimates {
            calibration.take(array, settings, thresholds, estimate, &stuck)?;
        }
        calibration.align(array, &variances);
        let middle = &calibration.spectrum[calibration.spectrum.len() / 2];
        let is_on =
            |channel: usize| settings.loaded.as_ref().is_none_or(|loaded| loaded[loaded.len() / 2].0[channel].enabled);
        let retested = retest::tested(stages);
        let untested: Vec<usize> = middle
            .with_status(Status::Dead)
            .into_iter()
            .filter(|&channel| !retested.contains(&channel) && is_on(channel))
            .collect();
        let unmeasured = middle.with_status(Status::Unmeasured);
        if retest::is_needed(stages) && !untested.is_empty() {
            calibration.warn(format!(
                "{} not re-tested singly; a stuck top bit looks the same",
                channels_that(&untested, ["looks dead but was", "look dead but were"])
            ));
        }
        if !unmeasured.is_empty() && !calibration.hides_sense(array) {
            calibration.warn(format!(
                "{} constants correct nothing",
                channels_that(&unmeasured, ["is unmeasured, so its", "are unmeasured, so their"])
            ));
        }
        let is_linked_by_rev = |stage: &Stage| {
            stage.purpose == Purpose::Link && stage.design.sweeps().is_some_and(|sweeps| sweeps.reference.is_none())
        };
        if settings.link.is_some_and(Method::has_reference) && stages.iter().any(is_linked_by_rev) {
            calibration.warn(
                "the modules were linked by REV, not MTE: no codes make the channels of every module cancel, as when one \
                 outweighs the others or the steps are coarse"
                    .into(),
            );
        }
        if let Some(target_deg) = settings.target_deg.filter(|&target_deg| !calibration.meets(target_deg)) {
            calibration.warn(format!(
                "the budget of readings reaches only {:.3}°, not the target of {target_deg}°",
                calibration.sigma_deg()
            ));
        }
        Ok(calibration)
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Takes the path to the probe out, and judges each channel.
    fn take(
        &mut self,
        array: &ArrayModel,
        settings: &Settings,
        thresholds: Thresholds,
        estimate: Estimate,
        stuck: &[bool],
    ) -> Result<()> {
        let frequency = self.spectrum.len();
        let frequency_hz = array.frequencies_hz[frequency];
        let (mut paths, in_sight) = (array.paths(frequency_hz)?, array.lines_of_sight(frequency_hz)?);
        let hidden: Vec<usize> = (0..array.len()).filter(|&channel| in_sight[channel].is_none()).collect();
        if !hidden.is_empty() {
            self.warn(format!("{} away from the probe", channels_that(&hidden, ["faces", "face"])));
        }
        if let Some(loaded) = &settings.loaded {
            // What the constants did to the readings is taken out like a path. It stays in for channels that are off.
            let shifter = array.shifter_at(frequency_hz);
            let applied = array.control.on_top_of(&loaded[frequency], &State::uniform(array.len(), Setting::at(0)));
            for (path, setting) in paths.iter_mut().zip(applied.0).filter(|(_, setting)| setting.enabled) {
                *path *= shifter.response(setting);
            }
        }
        let mut gains = Gains { frequency_hz, channels: Vec::new(), codes: estimate.codes };
        let mut responses = estimate.responses.into_iter().flatten();
        for (n, gain) in estimate.gains.into_iter().enumerate() {
            let gain = gain.filter(|_| in_sight[n].is_some()).map(|gain| gain.times(paths[n].inv()));
            if gain.is_some_and(|gain| !gain.value.is_finite() || !gain.variance().is_finite()) {
                refuse!("the readings span more than arithmetic can hold; check their units");
            }
            let status = if stuck[n] { Status::Stuck } else { gain.map_or(Status::Unmeasured, |_| Status::Ok) };
            let responses = responses.next().filter(|_| gain.is_some()).map(|own| Box::new(own.times(paths[n].inv())));
            gains.channels.push(Channel { gain, status, responses });
        }
        let factor = classify_and_normalise(array, &mut gains, thresholds, self.spectrum.last());
        self.receivers.push(Receiver { factor: factor.inv(), stray: estimate.stray });
        self.best_states.extend(estimate.best_state);
        self.fitted.extend(estimate.fitted);
        self.spectrum.push(gains);
        self.quality.push(estimate.quality);
        self.dynamic.extend(estimate.dynamic);
        self.sidebands.extend(estimate.sidebands);
        estimate.warnings.into_iter().for_each(|warning| self.warn(warning));
        Ok(())
    }

    /// `variances` are what each frequency's estimate adds to the loaded array's phases.
    fn align(&mut self, array: &ArrayModel, variances: &[f64]) {
        let (all, warning) = to_boresight_over(array, &self.spectrum, &self.spectrum);
        for ((constants, gains), &variance) in all.into_iter().zip(&self.spectrum).zip(variances) {
            let expected_deg = Some(align::expected_deg(gains, &constants, variance));
            self.constants.push(Constants { expected_deg, ..constants });
        }
        for (constants, best) in self.constants.iter_mut().zip(&self.best_states) {
            (constants.state, constants.recovered_db) = (best.state.clone(), best.rise_db);
            (constants.residual_deg, constants.expected_deg, constants.given_up_db) = (best.residual_deg, None, 0.0);
        }
        self.warnings.extend(warning);
    }

    /// What the channels radiate towards boresight with constants loaded.
    pub(crate) fn as_loaded(&self, array: &ArrayModel, loaded: &[State]) -> Vec<Gains> {
        let mut spectrum = Vec::<Gains>::new();
        for (bare, state) in self.spectrum.iter().zip(loaded) {
            let (mut gains, shifter) = (bare.clone(), bare.shifter(array));
            let wanted = align::steered(
                array,
                bare.frequency_hz,
                &vec![1.0; array.len()],
                crate::radiation::direction::BORESIGHT,
            );
            for ((channel, &setting), wanted) in
                gains.channels.iter_mut().zip(&state.0).zip(wanted).filter(|((_, setting), _)| setting.enabled)
            {
                channel.gain = channel.gain.map(|gain| gain.times(shifter.response(setting) / wanted));
            }
            gains.scale(normalising_factor(array, &gains, None));
            spectrum.push(gains);
        }
        spectrum
    }

    /// At the worst frequency.
    pub(crate) fn sigma_deg(&self) -> f64 {
        self.spectrum.iter().map(Gains::sigma_deg).fold(0.0, f64::max)
    }

    pub(crate) fn meets(&self, target_deg: f64) -> bool {
        self.sigma_deg() <= 1.001 * target_deg
    }

    /// Loads the constants at each frequency, unless that would exceed the recorder's maximum level.
    pub(crate) fn verify(&mut self, recorder: &mut Recorder) -> Result<Vec<Verification>> {
        let (array, mut verifications) = (recorder.array, Vec::new());
        for (frequency, (gains, constants)) in self.spectrum.iter().zip(&self.constants).enumerate() {
            let Receiver { factor, stray } = self.receivers[frequency];
            let (shifter, paths) = (gains.shifter(array), array.paths(gains.frequency_hz)?);
            let expected = array.expected_amplitudes(gains.frequency_hz)?;
            let (mut field, mut doubt) =
                (ZERO, if stray.is_none() { expected.iter().copied().fold(0.0, f64::max) } else { 0.0 });
            for (n, (channel, &setting)) in gains.channels.iter().zip(&constants.state.0).enumerate() {
                match channel.status {
                    Status::Stuck | Status::Unmeasured if setting.enabled && channel.responses.is_none() => {
                        doubt += expected[n]
                    }
                    _ => field += channel.field(&shifter, setting) * paths[n],
                }
            }
            let predicted = field * factor + stray.unwrap_or(ZERO);
            let best = self.best_states.get(frequency).filter(|_| self.hides_sense(array));
            let (predicted, doubt) = best.map_or((predicted, doubt), |best| (best.field, 0.0));
            verifications.push(verify::verify(
                recorder,
                frequency,
                &constants.state,
                predicted,
                doubt * factor.norm(),
            )?);
        }
        self.readings = recorder.used(&recorder.all_frequencies());
        Ok(verifications)
    }
}
