//! Measures every channel on a bench.

use std::path::PathBuf;

use super::calibrated::{Calibrated, OnBench, Presenting};
use super::context::{ArraySource, Context, Task};
use super::judging::Judging;
use super::live::{BenchChoice, Live};
use super::measuring::{Measuring, in_brackets, reason_for};
use crate::array::ArrayModel;
use crate::bench::SignalPath;
use crate::calibration::Calibration;
use crate::error::{Result, misuse};
use crate::formats::constants;
use crate::methods::Method;
use crate::procedure::{Budget, Settings, choice, verify};

/// Measures every channel on a bench, and works out the constants that align the array.
#[non_exhaustive]
pub struct Calibrate<'a> {
    /// The array.
    pub array: ArraySource,
    /// The bench.
    pub bench: BenchChoice<'a>,
    /// Resuming, and the highest level.
    pub live: Live,
    /// The method and its options.
    pub measuring: Measuring,
    /// Measure with these constants loaded, and judge the phases too.
    pub constants: Option<PathBuf>,
    /// Read through the array's built-in pilot network.
    pub pilot: bool,
    /// Measure until the rms phase uncertainty is down to this.
    pub target_deg: Option<f64>,
    /// Afterwards load the constants, and compare the reading with the prediction.
    pub verify: bool,
    /// Measure inside each module, then module against module by this method: REV or MTE.
    pub link: Option<Method>,
    /// Between modules, wait for the observer.
    pub pause: bool,
    /// Also give constants for these frequencies between the measured ones.
    pub constants_at_hz: Vec<f64>,
    /// What counts as a fault.
    pub judging: Judging,
}

impl<'a> Calibrate<'a> {
    /// By the method that suits the bench.
    pub fn new(array: impl Into<ArraySource>, bench: impl Into<BenchChoice<'a>>) -> Self {
        Self {
            array: array.into(),
            bench: bench.into(),
            live: Live::default(),
            measuring: Measuring::default(),
            constants: None,
            pilot: false,
            target_deg: None,
            verify: false,
            link: None,
            pause: false,
            constants_at_hz: Vec::new(),
            judging: Judging::default(),
        }
    }

    /// Finds mistakes in the request before any hardware is touched. The method may still be `Auto`.
    pub(crate) fn prepare(&self, context: &Context) -> Result<(ArrayModel, Settings, Presenting)> {
        let path = if self.pilot { SignalPath::Pilot } else { SignalPath::Radiated };
        let array = path.view_of(context.array(&self.array)?.with_shifters()?);
        context.protect(&self.constants, "constants.csv")?;
        if self.pilot && (self.verify || self.constants.is_some()) {
            misuse!("--pilot goes with neither --constants nor --verify");
        }
        let presenting = Presenting::new(&array, &self.judging, &self.constants_at_hz)?;
        let load = |file: &PathBuf| {
            array
                .frequencies_hz
                .iter()
                .map(|&own_hz| constants::read_at(file, &array, own_hz, &context.reader))
                .collect()
        };
        let settings = Settings {
            target_deg: self.target_deg,
            link: self.link,
            pause: self.pause,
            path,
            loaded: self.constants.as_ref().map(load).transpose()?,
            ..self.measuring.settings(&array, &context.reader)?
        };
        let method = settings.method.for_readings(settings.method.technique().needs())?;
        Settings { method, ..settings.clone() }.check(&array)?;
        if self.link.map_or(self.pause, |link| Method::plain_sweeps().all(|method| method != link)) {
            misuse!("--pause needs --grouped, whose --link is rev or mte");
        }
        Ok((array, settings, presenting))
    }

    /// The readings that the method must leave for the verification.
    pub(crate) fn held_back(&self) -> usize {
        if self.verify { verify::READINGS } else { 0 }
    }
}

impl Task for Calibrate<'_> {
    type Outcome = Calibrated;
    const COMMAND: &'static str = "calibrate";

    fn perform(self, context: &mut Context) -> Result<Calibrated> {
        let ((array, mut settings, presenting), held_back) = (self.prepare(context)?, self.held_back());
        context.account()?;
        self.live.check(context)?;
        let usual_kind = settings.method.technique().needs();
        let mut connected = self.bench.connect(&array, usual_kind, settings.path, context)?;
        let kind = connected.bench().reading_kind();
        let (asked, is_simulated) = (settings.clone(), connected.simulator().is_some());
        settings.method = settings.method.for_readings(kind)?;
        Budget::new(&array, &settings, kind, held_back)?;
        let (begun, mut reason, mut pace) = (settings.clone(), reason_for(asked.method, kind), None);
        let (calibration, verification) = self.live.record(context, &array, &begun, &mut connected, |recorder| {
            if !is_simulated {
                choice::settle(recorder, &asked, held_back)?;
            }
            if let Some(choice) = &recorder.choice {
                if ![Method::Auto, choice.method].contains(&asked.method) {
                    misuse!("cannot resume: the journal goes on by the {} method", choice.method.name());
                }
                choice.apply(&mut settings);
                (reason, pace) = (Some(choice.reason.clone()), Some(choice.pace));
            }
            let spent = settings.readings.map_or(0, |_| recorder.timing_readings);
            let budget = Budget::new(&array, &settings, kind, held_back + spent)?;
            if reason.is_some() || settings.readings.is_none() {
                let method = format!("{} method{}", settings.method.name(), in_brackets(reason.as_deref()));
                recorder.observer.tell(&format!("Measuring by the {method}, starting with {} readings.", budget.first));
            }
            let mut calibration = Calibration::measure(recorder, &settings, presenting.thresholds(), budget)?;
            let verification = if self.verify { calibration.verify(recorder)? } else { Vec::new() };
            calibration.readings += recorder.timing_readings;
            Ok((calibration, verification))
        })?;

        context.warnings.extend(connected.bench().warnings());
        let mut true_error = Vec::new();
        if let Some(simulator) = connected.simulator() {
            for frequency in 0..calibration.spectrum.len() {
                let loaded = settings.loaded.as_ref().map(|loaded| &loaded[frequency]);
                true_error.push(calibration.true_error(&array, simulator, frequency, loaded)?);
            }
        }
        let on_bench = OnBench {
            bench_identity: connected.bench().identity(),
            target_met: settings.target_deg.map(|target_deg| calibration.meets(target_deg)),
            pace,
            verification,
            true_error,
        };
        Ok(Calibrated {
            on_bench: Some(on_bench),
            reason,
            ..presenting.outcome(context, array, settings, calibration)?
        })
    }
}
