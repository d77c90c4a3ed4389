//! How strong the echoes are and where they come from: the array is turned on what each run adds to the result.

use serde::Serialize;

use super::Position;
use super::average::{common_factor, sound_in};
use super::probe::seen_by_array;
use crate::array::{Gains, wavenumber_per_mm};
use crate::error::Result;
use crate::math::search::climb;
use crate::math::stats::{least_by, mean, median};
use crate::math::{ZERO, power_to_db};
use crate::radiation::direction::{angles_deg, from_uv};

const SAMPLES_PER_LOBE: f64 = 2.0;
const SIDES: [usize; 2] = [61, 401];
const MOST_NAMED: usize = 5;
/// In power. An echo stands this far over the noise and over the map's median, and clear of the strongest's sidelobes.
const OVER_NOISE: f64 = 12.0;
const OVER_MEDIAN: f64 = 4.0;
const OF_STRONGEST: f64 = 0.12;

/// As the array sees it when it stands unturned.
#[derive(Clone, Copy, Serialize)]
pub struct Echo {
    pub theta_deg: f64,
    pub phi_deg: f64,
    /// Against the direct path.
    pub level_db: f64,
}

pub struct Echoes {
    /// All of them together, for each run; `None` where they do not stand out of the noise.
    pub levels_db: Vec<Option<f64>>,
    pub level_db: Option<f64>,
    pub strongest: Vec<Echo>,
    /// Power over u and v from −1 to 1, row by row.
    pub map: Vec<f64>,
    pub side: usize,
}

impl Echoes {
    pub fn place(side: usize, cell: usize) -> [f64; 2] {
        [cell % side, cell / side].map(|step| 2.0 * step as f64 / (side - 1) as f64 - 1.0)
    }

    /// Unless it `is_gated`, the result holds a share of each run's own echoes.
    pub fn find(positions: &[Position], result: &[Gains], changed: &[usize], is_gated: bool) -> Result<Self> {
        let (array, middle, count) = (&positions[0].array, result.len() / 2, positions.len() as f64);
        let (result, wavenumber) = (&result[middle], wavenumber_per_mm(result[middle].frequency_hz));
        let mut sound = sound_in(&positions.iter().map(|own| &own.spectrum[middle]).collect::<Vec<_>>());
        sound.retain(|channel| changed.binary_search(channel).is_err());
        let (values, restored) = (result.values(), if is_gated { 1.0 } else { count / (count - 1.0) });
        let (waves, mut prepared, mut shares, mut noises) =
            (array.waves([1.5 * wavenumber; 2]), Vec::new(), Vec::new(), Vec::new());
        let power: f64 = sound.iter().map(|&n| values[n].norm_sqr()).sum();
        for position in positions {
            let (run, paths) = (&position.spectrum[middle], position.array.paths(result.frequency_hz)?);
            let (factor, mut fields, mut excess, mut noise) =
                (common_factor(run, &values, &sound), vec![ZERO; array.len()], 0.0, 0.0);
            for &n in &sound {
                let added = run.channels[n].value() * factor - values[n];
                fields[n] = added * values[n].conj() * paths[n] / power;
                excess += restored * added.norm_sqr() / power;
                noise += run.channels[n].gain.map_or(0.0, |gain| 2.0 * gain.times(factor).variance()) / power;
            }
            prepared.extend(waves.as_ref().map(|waves| (position.turn_deg, waves.prepare(&fields))));
            shares.push(excess - noise);
            noises.push(noise);
        }
        let at = |place: [f64; 2]| {
            let Some(waves) = waves.as_ref().filter(|_| from_uv(place).is_some()) else { return 0.0 };
            let of_run = |(turn_deg, prepared): &(f64, _)| {
                let [u, v] = seen_by_array(*turn_deg, place);
                waves.power_at(prepared, [-wavenumber * v, -wavenumber * u])
            };
            restored * prepared.iter().map(of_run).sum::<f64>() / count
        };
        let lobes =
            [0, 1].map(|axis| std::f64::consts::TAU / (wavenumber * (array.extent_mm()[axis] + array.pitch_mm())));
        let side = ((2.0 * SAMPLES_PER_LOBE / lobes[0].min(lobes[1])) as usize).clamp(SIDES[0], SIDES[1]) | 1;
        let map: Vec<f64> = (0..side * side).map(|cell| at(Self::place(side, cell))).collect();

        let (share, noise) = (mean(shares.iter().copied()).unwrap_or(0.0), mean(noises.iter().copied()).unwrap_or(0.0));
        let mut least = (OVER_NOISE * noise / sound.len() as f64)
            .max(OVER_MEDIAN * median(map.iter().copied().filter(|&power| power > 0.0)).unwrap_or(0.0));
        let (mut open, mut strongest): (Vec<usize>, _) = ((0..map.len()).collect(), Vec::new());
        // Of equal cells, as a line array gives, the one nearest to the axis.
        let cost = |&cell: &usize| {
            -map[cell] * (1.0 - 1e-4 * Self::place(side, cell).iter().map(|part| part * part).sum::<f64>())
        };
        while let Some(cell) =
            least_by(open.iter().copied(), cost).filter(|&cell| map[cell] > least && strongest.len() < MOST_NAMED)
        {
            let (top, power) = climb(at, Self::place(side, cell), [1.0 / side as f64; 2]);
            let (theta_deg, phi_deg) = from_uv(top).map_or((90.0, 0.0), angles_deg);
            strongest.push(Echo { theta_deg, phi_deg, level_db: power_to_db(power) });
            least = least.max(OF_STRONGEST * power);
            let apart = |cell: usize, axis: usize| (Self::place(side, cell)[axis] - top[axis]) / lobes[axis];
            open.retain(|&other| other != cell && apart(other, 0).hypot(apart(other, 1)) > 1.0);
        }
        let level_db = |share: f64, noise: f64| (share > noise).then(|| power_to_db(share));
        Ok(Self {
            levels_db: shares.iter().zip(noises).map(|(&share, noise)| level_db(share, noise)).collect(),
            level_db: level_db(share, noise),
            strongest,
            map,
            side,
        })
    }
}
