//! Works out an array's pattern and its figures.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{ANGLES_DEG, ArraySource, Context, Task, require, require_frequencies};
use super::directions::DirectionChoice;
use super::weights::Source;
use crate::array::{ArrayModel, ElementPattern};
use crate::error::{Result, misuse};
use crate::formats::columns::Columns;
use crate::formats::pattern::Levels;
use crate::formats::taper_name;
use crate::math::{Complex64, amplitude_to_db, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{Angles, Direction, towards};
use crate::radiation::envelope::{ChannelErrors, Envelope};
use crate::radiation::figures::Figures;
use crate::radiation::monopulse::Monopulse;
use crate::radiation::taper::Taper;
use crate::radiation::traces::{PlaneTraces, Role, Trace};
use crate::radiation::{Pattern as _, monopulse};

const USUAL_PROBABILITY: f64 = 0.99;

/// An axis of the aperture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// Along the rows.
    X,
    /// Along the columns.
    Y,
}

/// The constants that are loaded into measured channels.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Loading {
    /// None.
    #[default]
    Bare,
    /// Those that phasecal would choose.
    Aligned,
    /// Those of a table.
    Table(PathBuf),
}

/// Works out a pattern and its figures, from the design or from measured channels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pattern {
    /// The array.
    pub array: ArraySource,
    /// Measured gains, in place of the design's.
    pub channels: Option<PathBuf>,
    /// Load constants into them, and compare with before.
    pub loading: Loading,
    /// The beam's (θ, φ).
    pub steer_deg: (f64, f64),
    /// Round the steering and the taper to the steps of the codes.
    pub quantise: bool,
    /// Give the difference beam along this axis.
    pub difference: Option<Axis>,
    /// As `--taper` takes it, such as `taylor:30`.
    pub taper: String,
    /// The frequency, if not the middle one.
    pub frequency_hz: Option<f64>,
    /// The frequency for which the codes are chosen, if not that one. Phase shifters then squint.
    pub set_at_hz: Option<f64>,
    /// The channels' random rms phase error.
    pub error_deg: Option<f64>,
    /// Their random rms amplitude error.
    pub error_db: Option<f64>,
    /// Add the level that the pattern stays under with this probability.
    pub probability: Option<f64>,
    /// Where to give the pattern; usually in the two principal planes.
    pub directions: DirectionChoice,
}

/// A pattern and its figures.
#[derive(Serialize)]
pub struct Predicted {
    /// The frequency.
    pub frequency_hz: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) set_at_hz: Option<f64>,
    #[serde(flatten)]
    pub(crate) figures: Figures,
    /// What the beam loses to the errors of the weights.
    pub loss_from_errors_db: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error_floor_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) before: Option<Figures>,
    /// Absent unless it was asked for, and null if it has no figures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) difference: Option<Option<Monopulse>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) envelope: Option<EnvelopeFigures>,
    #[serde(skip)]
    pub(crate) planes: Vec<PlaneTraces>,
    #[serde(skip)]
    pub(crate) table: Columns,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
}

impl Predicted {
    /// Of the sum beam.
    pub fn directivity_dbi(&self) -> f64 {
        self.figures.directivity_dbi
    }
}

#[derive(Serialize)]
pub struct EnvelopeFigures {
    pub probability: f64,
    pub mean_floor_db: f64,
    pub in_nulls_db: f64,
}

pub fn require_steering((theta_deg, phi_deg): Angles) -> Result<()> {
    require("steer-deg's theta", [theta_deg], -90.0..=90.0)?;
    require("steer-deg's phi", [phi_deg], ANGLES_DEG)
}

pub fn require_errors(error_deg: Option<f64>, error_db: Option<f64>) -> Result<()> {
    require("error-deg", error_deg, 0.0..=60.0)?;
    require("error-db", error_db, 0.0..=6.0)
}

impl Pattern {
    /// Of the design, on boresight.
    pub fn new(array: impl Into<ArraySource>) -> Self {
        Self {
            array: array.into(),
            channels: None,
            loading: Loading::Bare,
            steer_deg: (0.0, 0.0),
            quantise: false,
            difference: None,
            taper: taper_name::USUAL.into(),
            frequency_hz: None,
            set_at_hz: None,
            error_deg: None,
            error_db: None,
            probability: None,
            directions: DirectionChoice::Usual,
        }
    }

    /// Measured channels bring their own uncertainty.
    fn errors(&self, source: &Source) -> Result<Option<ChannelErrors>> {
        let (phase_deg, amplitude_db) = match (&source.measured, self.probability) {
            _ if self.error_deg.or(self.error_db).is_some() => {
                (self.error_deg.unwrap_or(0.0), self.error_db.unwrap_or(0.0))
            }
            (_, None) => return Ok(None),
            (Some(gains), _) => (gains.sigma_deg(), gains.sigma_db()),
            (None, _) => misuse!("--probability needs --error-deg, --error-db or measured channels"),
        };
        Ok(Some(ChannelErrors { phase_deg, amplitude_db }))
    }
}

fn traces(levels: &Levels, sum: &ArrayPattern, beam: Direction, peak_power: f64) -> Vec<PlaneTraces> {
    let own = |direction| levels.shown.power(direction) / peak_power;
    let before = levels.before.as_ref().map(|before| move |direction| before.power(direction) / peak_power);
    let above = levels.envelope.map(|envelope| {
        move |direction| {
            let element = sum.element.amplitude(direction).unwrap_or(0.0);
            (envelope.above(levels.shown.factor(direction).norm()) * element).powi(2) / peak_power
        }
    });
    let mut traces = Vec::new();
    traces.extend(before.as_ref().map(|power| Trace { name: "before", role: Role::Earlier, power }));
    traces.extend(above.as_ref().map(|power| Trace { name: "envelope", role: Role::Beside, power }));
    traces.push(Trace {
        name: if levels.sum.is_some() { "difference" } else { "pattern" },
        role: Role::Main,
        power: &own,
    });
    PlaneTraces::both(sum, beam, &traces)
}

impl Task for Pattern {
    type Outcome = Predicted;
    const COMMAND: &'static str = "pattern";

    fn perform(self, context: &mut Context) -> Result<Predicted> {
        context.keep_apart("the pattern")?;
        require_steering(self.steer_deg)?;
        require_errors(self.error_deg, self.error_db)?;
        require_frequencies(self.frequency_hz.iter().chain(&self.set_at_hz))?;
        require("probability", self.probability, 1e-6..=0.999_999)?;
        let (array, reader) = (context.array(&self.array)?, &context.reader);
        if self.quantise && array.control.is_digital() {
            misuse!("--quantise rounds to codes, and a digital array has none");
        }
        let (source, taper) = (Source::new(&self, &array, reader)?, taper_name::parse(&self.taper, &array, reader)?);
        let axis = self.difference.map(|axis| axis as usize).or(matches!(taper, Taper::Bayliss { .. }).then_some(0));
        if axis.is_some_and(|axis| array.count_along(axis) < 2) {
            misuse!("the array has no extent along that axis, so it has no difference beam there");
        }
        let pattern_of = |weights: &Vec<Complex64>| ArrayPattern::new(&array, source.frequency_hz, weights.clone());
        let figures_of = |pattern: &ArrayPattern| Figures::new(pattern, Some(source.aim));
        let weights = source.weights(&taper, None);
        let sum = pattern_of(&weights.actual)?;
        let (figures, (loss_from_errors_db, error_floor_db)) = (figures_of(&sum)?, weights.loss_and_floor_db());
        let before = weights.before.as_ref().map(|weights| figures_of(&pattern_of(weights)?)).transpose()?;

        let weights = if axis.is_some() { source.weights(&taper, axis) } else { weights };
        let difference = axis.map(|_| pattern_of(&weights.actual)).transpose()?;
        let peak_power = match &difference {
            Some(difference) => Figures::new(difference, None)?.peak_power,
            None => figures.peak_power,
        };
        let (shown, probability) = (difference.as_ref().unwrap_or(&sum), self.probability.unwrap_or(USUAL_PROBABILITY));
        let envelope = self.errors(&source)?.map(|errors| Envelope::new(shown.weights(), errors, probability));
        let levels = Levels {
            shown,
            peak_db: power_to_db(peak_power),
            before: weights.before.as_ref().map(pattern_of).transpose()?,
            sum: difference.is_some().then_some((&sum, figures.peak_power)),
            envelope: envelope.as_ref(),
        };
        let cuts = PrincipalCut::both(&sum, figures.beam);
        let table = match self.directions.chosen(reader, 90.0, cuts[0].step_deg)? {
            Some(chosen) => {
                chosen.label(levels.at(&chosen.angles, matches!(self.directions, DirectionChoice::UvMap(_))))
            }
            None => levels.along(&cuts),
        };
        context.account()?;
        context.warnings.extend(weights.warning.clone());
        let reaches_horizon = || (0..12).all(|step| sum.covers(towards(89.0, 30.0 * f64::from(step))));
        let element = array.element_pattern.at(source.frequency_hz);
        if array.has_normals() && element.amplitude([0.0, 0.0, -1.0]).is_none() {
            context.warn(
                "the element's table does not reach all round, and elements are taken to radiate nothing beyond it",
            );
        } else if matches!(element, ElementPattern::Table(_)) && !reaches_horizon() {
            context.warn(
                "the element's table ends before the horizon: levels beyond it are left empty, and the directivity counts \
                 nothing there",
            );
        }
        let relative_db = |size: f64| amplitude_to_db(size / sum.factor(figures.beam).norm());
        Ok(Predicted {
            frequency_hz: source.frequency_hz,
            set_at_hz: self.set_at_hz,
            loss_from_errors_db,
            error_floor_db,
            before,
            difference: difference.as_ref().zip(axis).map(|(own, axis)| monopulse::figures(&sum, &figures, own, axis)),
            envelope: envelope.as_ref().map(|envelope| EnvelopeFigures {
                probability,
                mean_floor_db: relative_db(envelope.sigma * 2f64.sqrt()),
                in_nulls_db: relative_db(envelope.above(0.0)),
            }),
            planes: traces(&levels, &sum, figures.beam, peak_power),
            table,
            figures,
            array: array.clone(),
        })
    }
}
