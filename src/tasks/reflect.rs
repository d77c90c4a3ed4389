//! Measures without a probe, from the signal that the aperture reflects.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task, middle};
use super::live::{BenchChoice, Live};
use crate::align::delay::gains_within;
use crate::array::{ArrayModel, Gain, Gains, ReadingKind, Status};
use crate::bench::SignalPath;
use crate::diagnose::findings::{Fault, Finding};
use crate::diagnose::reflections::{judge, undecided};
use crate::error::{Result, channels_that, misuse};
use crate::fit::{Design, Known, Observed, Stage};
use crate::formats::channels;
use crate::math::stats::median;
use crate::math::{ONE, amplitude_to_db};
use crate::methods::{Method, reflection};
use crate::procedure::{Settings, reflected};

/// Finds breaks and added loss, or the neighbours' coupling, from the signal that the aperture reflects.
#[non_exhaustive]
pub struct Reflect<'a> {
    /// The array.
    pub array: ArraySource,
    /// A bench that reads amplitude and phase at the array's own port.
    pub bench: BenchChoice<'a>,
    /// Resuming, and the highest level.
    pub live: Live,
    /// Measure the coupling of neighbours, not each channel's own reflection.
    pub coupling: bool,
    /// The reflections of the healthy array; for the coupling, the channels' gains, which are taken out.
    pub earlier: Option<PathBuf>,
    /// The most readings at one frequency.
    pub readings: Option<usize>,
    /// Seeds the random states.
    pub seed: u64,
}

impl<'a> Reflect<'a> {
    /// Each channel's own reflection, against the other channels'.
    pub fn new(array: impl Into<ArraySource>, bench: impl Into<BenchChoice<'a>>) -> Self {
        let (array, bench) = (array.into(), bench.into());
        Self { array, bench, live: Live::default(), coupling: false, earlier: None, readings: None, seed: 0 }
    }
}

pub fn command_of(coupling: bool) -> &'static str {
    if coupling { "coupling" } else { "reflections" }
}

impl Task for Reflect<'_> {
    type Outcome = Reflected;
    const COMMAND: &'static str = "reflections";

    fn perform(self, context: &mut Context) -> Result<Reflected> {
        context.command = command_of(self.coupling);
        context.protect(self.earlier.iter().filter(|_| !self.coupling), "reflections.csv")?;
        let array = context.array(&self.array)?.with_shifters()?;
        // Reflections know nothing of design phases, so the table is taken as it stands.
        let mut plain = array.clone();
        plain.elements.iter_mut().for_each(|element| element.design_deg = None);
        let earlier = self.earlier.map(|path| channels::read_file(&path, &plain, &context.reader)).transpose()?;
        let notes = context.reader.account()?;
        let at_each =
            |spectrum: Vec<Gains>| array.frequencies_hz.iter().map(|&own| gains_within(&spectrum, own)).collect();
        let earlier: Option<Vec<Gains>> = earlier.map(at_each).transpose()?;
        let settings = Settings {
            method: Method::Walsh,
            path: SignalPath::Reflected,
            coupling: self.coupling,
            readings: self.readings,
            seed: self.seed,
            ..Settings::default()
        };
        let designs = reflected::designs(&array, &settings)?;
        self.live.check(context)?;
        let mut connected = self.bench.connect(&array, ReadingKind::Complex, settings.path, context)?;
        if connected.bench().reading_kind() != ReadingKind::Complex {
            misuse!("reflected signals need complex readings, and this bench reads power");
        }
        let stages = self.live.record(context, &array, &settings, &mut connected, |recorder| {
            reflected::measure(recorder, &settings, designs).map(|()| std::mem::take(&mut recorder.stages))
        })?;
        let reflected = Reflected::new(context, array, self.coupling, &stages, earlier.as_deref());
        context.warnings.extend(notes);
        context.conclude(reflected, Vec::new())
    }
}

/// What the reflected signal shows.
#[derive(Serialize)]
pub struct Reflected {
    /// At each frequency.
    pub readings: usize,
    #[serde(flatten)]
    pub(crate) found: Found,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Found {
    Own(OwnReflections),
    Coupling(Coupling),
}

#[derive(Default, Serialize)]
pub struct OwnReflections {
    pub findings: Vec<Finding>,
    /// By frequency, with each channel's change in dB.
    #[serde(skip)]
    pub spectrum: Vec<(Gains, Vec<Option<f64>>)>,
    #[serde(skip)]
    pub unmeasured: BTreeSet<usize>,
    #[serde(skip)]
    pub has_baseline: bool,
}

/// The figures are those of the middle frequency.
#[derive(Serialize)]
pub struct Coupling {
    pub pairs: usize,
    pub median_db: f64,
    #[serde(skip)]
    pub sigma_db: f64,
    /// The median over each channel's neighbours, against that of all.
    #[serde(skip)]
    pub levels_db: Vec<Option<f64>>,
    #[serde(skip)]
    pub neighbours: Vec<[usize; 2]>,
    /// By frequency and pair.
    #[serde(skip)]
    pub spectrum: Vec<Vec<Option<Gain>>>,
}

impl Reflected {
    /// `earlier` has an entry for each frequency.
    pub(crate) fn new(
        context: &mut Context,
        array: ArrayModel,
        coupling: bool,
        stages: &[Stage],
        earlier: Option<&[Gains]>,
    ) -> Result<Self> {
        let (pairs, mut spectrum) = (reflected::pairs(&array, coupling), Vec::new());
        for frequency in 0..array.frequencies_hz.len() {
            let known = Known::new(&array, frequency, ReadingKind::Complex)?;
            spectrum.push(reflection::estimate(&known, &Observed::all(stages, frequency), &pairs)?);
        }
        if stages.iter().any(|stage| matches!(stage.design, Design::Products(_))) {
            context.warn(format!(
                "these states keep only the neighbours' coupling apart, and that of farther channels shows in the sigmas; \
                 --readings {} or more keeps all of it out",
                reflected::fewest_in_groups(&array, coupling)
            ));
        }
        let found = match coupling {
            true => Found::Coupling(Coupling::new(&array, pairs, &spectrum, earlier)),
            false => Found::Own(OwnReflections::new(context, &array, spectrum, earlier)),
        };
        Ok(Self { readings: Observed::all(stages, 0).iter().map(Observed::count).sum(), found, array })
    }
}

impl OwnReflections {
    fn new(context: &mut Context, array: &ArrayModel, spectrum: Vec<Vec<Gain>>, baseline: Option<&[Gains]>) -> Self {
        let mut all = Self { has_baseline: baseline.is_some(), ..Self::default() };
        for (frequency, values) in spectrum.into_iter().enumerate() {
            let mut gains = Gains::all_ok(array.frequencies_hz[frequency], values);
            let (changes_db, findings) =
                judge(&gains, baseline.map(|baseline| &baseline[frequency]), &array.design_amplitudes());
            for finding in findings {
                gains.channels[finding.channels[0]].status =
                    if finding.fault == Fault::Dead { Status::Dead } else { Status::Weak };
                if all.findings.iter().all(|own| own.place != finding.place) {
                    all.findings.push(finding);
                }
            }
            for channel in undecided(&gains, &changes_db) {
                gains.channels[channel].status = Status::Unmeasured;
                all.unmeasured.insert(channel);
            }
            all.spectrum.push((gains, changes_db));
        }
        if !all.unmeasured.is_empty() {
            let channels = channels_that(&Vec::from_iter(all.unmeasured.clone()), ["is", "are"]);
            context.warn(format!("{channels} lost in the noise and cannot be judged; allow more --readings"));
        }
        if baseline.is_none() {
            context.warn("without a baseline only gross faults show, since healthy channels reflect differently");
        }
        all
    }
}

impl Coupling {
    fn new(array: &ArrayModel, neighbours: Vec<[usize; 2]>, products: &[Vec<Gain>], gains: Option<&[Gains]>) -> Self {
        let mut spectrum = Vec::<Vec<Option<Gain>>>::new();
        for (frequency, values) in products.iter().enumerate() {
            let own = |channel: usize| match gains.map(|gains| &gains[frequency].channels[channel]) {
                Some(own) => own.gain().filter(|_| own.status.is_usable()),
                None => Some(ONE),
            };
            let pairs = neighbours.iter().zip(values);
            spectrum.push(pairs.map(|(&[i, j], value)| Some(value.times((own(i)? * own(j)?).inv()))).collect());
        }
        let mut by_channel = vec![Vec::new(); array.len()];
        for (pair, coupling) in neighbours.iter().zip(middle(&spectrum)) {
            for &channel in pair {
                by_channel[channel].extend(coupling.map(|coupling| amplitude_to_db(coupling.value.norm())));
            }
        }
        let median_db = median(by_channel.iter().flatten().copied()).unwrap_or(0.0);
        Self {
            pairs: neighbours.len(),
            median_db,
            sigma_db: median(middle(&spectrum).iter().flatten().map(|coupling| coupling.sigma_db())).unwrap_or(0.0),
            levels_db: by_channel.into_iter().map(|own| Some(median(own)? - median_db)).collect(),
            neighbours,
            spectrum,
        }
    }
}
