//! Works out the embedded element pattern.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task, middle};
use super::directions::{DirectionChoice, half_cuts};
use crate::array::{ArrayModel, ElementPattern};
use crate::error::{Error, Result, gigahertz, misuse};
use crate::formats::columns::Columns;
use crate::formats::directions::angle_columns;
use crate::formats::{harmonics, pattern_table};
use crate::methods::harmonic::element_pattern::MeasuredPattern;
use crate::radiation::direction::{Angles, towards};

/// Works out the embedded element pattern from each channel's level at two distances.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Element {
    /// The array.
    pub array: ArraySource,
    /// One or two tables of `channel,distance_mm,amplitude_db`.
    pub harmonics: Vec<PathBuf>,
    /// The probe's pattern, if not the array file's.
    pub probe_pattern: Option<PathBuf>,
    /// The frequency, if not the middle one.
    pub frequency_hz: Option<f64>,
    /// Where to give the pattern; usually wherever it was measured.
    pub directions: DirectionChoice,
}

impl Element {
    /// At the middle frequency.
    pub fn new(array: impl Into<ArraySource>, harmonics: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        let (array, harmonics) = (array.into(), harmonics.into_iter().map(Into::into).collect());
        Self { array, harmonics, probe_pattern: None, frequency_hz: None, directions: DirectionChoice::Usual }
    }
}

/// An element's pattern.
#[derive(Serialize)]
pub struct ElementMeasured {
    /// The frequency.
    pub frequency_hz: f64,
    /// How far it reaches.
    pub widest_theta_deg: f64,
    /// How far the levels on the axis differ from what the two distances give.
    pub boresight_mismatch_db: f64,
    /// Of single elements about the pattern, rms.
    pub scatter_db: f64,
    #[serde(skip)]
    pub(crate) distances_mm: [f64; 2],
    #[serde(skip)]
    pub(crate) is_probe_isotropic: bool,
    /// Three φ, each with its θ and levels in dB.
    #[serde(skip)]
    pub(crate) cuts: [(f64, Vec<(f64, f64)>); 3],
    #[serde(skip)]
    pub(crate) table: Columns,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
}

impl Task for Element {
    type Outcome = ElementMeasured;
    const COMMAND: &'static str = "element-pattern";

    fn perform(self, context: &mut Context) -> Result<ElementMeasured> {
        context.keep_apart("the element pattern")?;
        let (array, reader) = (context.array(&self.array)?.with_shifters()?, &context.reader);
        if array.has_normals() {
            misuse!("this method needs elements that all face +z");
        }
        let frequency_hz = self.frequency_hz.unwrap_or(*middle(&array.frequencies_hz));
        let Some(frequency) = array.frequency_index(frequency_hz) else {
            misuse!("{} is not among the array's frequencies", gigahertz(frequency_hz))
        };
        let Some(first) = self.harmonics.first() else { misuse!("give one or two tables of levels") };
        let tables = self.harmonics.iter().map(|path| reader.table(path)).collect::<Result<Vec<_>>>()?;
        let [near, far] = &harmonics::read(&tables, &array, frequency)?[..] else {
            return Err(Error::in_file(
                first,
                format!("levels at two distances are needed at {}", gigahertz(frequency_hz)),
            ));
        };
        let probe = match &self.probe_pattern {
            Some(path) => pattern_table::read(path, &[frequency_hz], reader)?,
            None => array.probe_pattern(frequency_hz).clone(),
        };
        let pattern = MeasuredPattern::new(&array, frequency_hz, &probe, [near, far])?;
        let level_db = |&(theta_deg, phi_deg): &Angles| pattern.level_db(towards(theta_deg, phi_deg));
        let chosen = self.directions.chosen(reader, pattern.widest_deg(), 1.0)?.unwrap_or_else(|| {
            let mut angles = half_cuts(pattern.widest_deg(), 1.0, 24);
            angles.retain(|angles| level_db(angles).is_some());
            angles.into()
        });
        let levels_db: Vec<Option<f64>> = chosen.angles.iter().map(level_db).collect();
        context.account()?;
        context.warnings.extend_from_slice(&pattern.warnings);
        match levels_db.iter().filter(|level_db| level_db.is_none()).count() {
            0 => {}
            1 => context.warn("1 direction lies outside the measured ones and is left empty"),
            count => context.warn(format!("{count} directions lie outside the measured ones and are left empty")),
        }
        let cut = |phi_deg: f64| {
            (-90..=90).map(f64::from).filter_map(|own| Some((own, level_db(&(own, phi_deg))?))).collect()
        };
        Ok(ElementMeasured {
            frequency_hz,
            widest_theta_deg: pattern.widest_deg(),
            boresight_mismatch_db: pattern.boresight_db,
            scatter_db: pattern.scatter_db(),
            distances_mm: [near.distance_mm, far.distance_mm],
            is_probe_isotropic: probe == ElementPattern::Isotropic,
            cuts: [0.0, 45.0, 90.0].map(|phi_deg| (phi_deg, cut(phi_deg))),
            table: chosen.label(angle_columns(chosen.angles.iter().copied()).with_fixed("amplitude_db", levels_db)),
            array,
        })
    }
}
