//! The three uses of a dynamic pattern: read directly, times the element pattern, and through the aperture.

use serde::Serialize;

use crate::array::{ArrayModel, ElementPattern, Gains};
use crate::error::Result;
use crate::fit::DynamicPattern;
use crate::formats::columns::Columns;
use crate::formats::dynamic_pattern;
use crate::math::amplitude_to_db;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::cut::CutFigures;
use crate::radiation::figures::Figures;
use crate::radiation::monopulse::Monopulse;
use crate::radiation::sampled::SampledCut;
use crate::radiation::taper::Taper;
use crate::radiation::traces::{PlaneTraces, Role, Trace};
use crate::radiation::{Pattern, monopulse};

/// An array has a beam if this share of its channels' amplitudes adds up in one direction.
const BEAM_SHARE: f64 = 0.5;

#[derive(Serialize)]
pub struct ReadCuts {
    pub x_cut: Option<CutFigures>,
    pub y_cut: Option<CutFigures>,
}

/// At one frequency.
#[derive(Serialize)]
pub struct Dynamic {
    frequency_hz: f64,
    pub direct: ReadCuts,
    pub times_element: ReadCuts,
    pub corridor_db: f64,
    pub through_aperture: Figures,
    pub difference_x: Option<Monopulse>,
    pub difference_y: Option<Monopulse>,
    #[serde(skip)]
    pub is_focused: bool,
    /// `None` if the array makes no beam.
    #[serde(skip)]
    pub planes: Option<Vec<PlaneTraces>>,
    #[serde(skip)]
    pub table: Columns,
}

impl Dynamic {
    pub fn new(array: &ArrayModel, gains: &Gains, pattern: &DynamicPattern) -> Result<Self> {
        let beam = |axis: Option<usize>| {
            let weights = gains.values().into_iter().zip(Taper::Uniform.amplitudes(array, axis));
            ArrayPattern::new(array, gains.frequency_hz, weights.map(|(gain, side)| gain * side).collect())
        };
        let beams = [beam(None)?, beam(Some(0))?, beam(Some(1))?];
        let [sum, along_x, along_y] = &beams;
        let (figures, cuts) =
            rayon::join(|| Figures::new(sum, None), || SampledCut::both(&pattern.directions, &pattern.fields));
        let figures = figures?;
        let read_with = |element: &ElementPattern| {
            let [x_cut, y_cut] =
                cuts.each_ref().map(|cut| cut.as_ref().filter(|_| pattern.is_focused)?.figures(element));
            ReadCuts { x_cut, y_cut }
        };
        let peak = pattern.fields.iter().map(|field| field.norm_sqr()).fold(0.0, f64::max).sqrt();
        let coherent: f64 = sum.weights().iter().map(|weight| weight.norm()).sum();
        let planes = (sum.factor(figures.beam).norm() > BEAM_SHARE * coherent).then(|| {
            let relative = |beam: &ArrayPattern, direction| beam.power(direction) / figures.peak_power;
            // Each difference beam is null all along the other plane.
            let difference = |direction| relative(along_x, direction).max(relative(along_y, direction));
            let traces = [
                Trace { name: "difference", role: Role::Beside, power: &difference },
                Trace { name: "sum", role: Role::Main, power: &|direction| relative(sum, direction) },
            ];
            PlaneTraces::both(sum, figures.beam, &traces)
        });
        Ok(Self {
            frequency_hz: gains.frequency_hz,
            direct: read_with(&ElementPattern::Isotropic),
            times_element: read_with(sum.element),
            corridor_db: amplitude_to_db(pattern.corridor() / peak),
            difference_x: monopulse::figures(sum, &figures, along_x, 0),
            difference_y: monopulse::figures(sum, &figures, along_y, 1),
            is_focused: pattern.is_focused,
            planes,
            table: dynamic_pattern::columns(gains.frequency_hz, pattern, &beams, figures.peak_power),
            through_aperture: figures,
        })
    }
}
