//! A long scan in the model: one Fourier transform, plus what the shifters' steps add to it.
//!
//! The steps take up to channels × readings additions, and change little with the gains. So they are summed once, for gains
//! near the model's, and kept apart by code. They then hold for any responses of the codes.

use std::collections::{BTreeMap, BTreeSet};

use super::switching::{Layout, Shade, Switching};
use crate::array::Setting;
use crate::fit::Known;
use crate::fit::design::{Position, Scan, Steering};
use crate::math::overdetermined::LinearMap;
use crate::math::{Complex64, ZERO, energy, inner};

/// Beyond so many sums, neighbouring codes share one.
const MOST_SUMS: usize = 2_000_000;
const FEWEST_BINS: usize = 16;

/// One of a scan's evenly spaced phases.
struct Phase {
    shade: Shade,
    nominal: Complex64,
    bin: usize,
}

pub struct LongScan {
    pub steering: Steering,
    scan: Scan,
    /// By sample.
    positions: Vec<Position>,
    phases: Vec<Phase>,
    bins: usize,
    /// By channel: the attenuator code of a loaded constant, and its response. The phases' shades leave it out.
    attenuator_codes: Vec<u16>,
    pub attenuations: Vec<Complex64>,
    /// By attenuator code, then phase.
    shades: BTreeMap<u16, Vec<Shade>>,
}

impl LongScan {
    /// `scan` sets the codes that the hardware was given. `None` if the palette is full.
    pub fn new(
        steering: Steering,
        scan: Scan,
        positions: Vec<Position>,
        known: &Known,
        switching: &mut Switching,
    ) -> Option<Self> {
        let shifter = &known.shifter;
        let loaded = |channel: usize| known.loaded.map_or(0, |constants| constants.0[channel].attenuator_code);
        let attenuator_codes: Vec<u16> = (0..known.channels()).map(loaded).collect();
        let attenuation = |&code: &u16| shifter.attenuations[usize::from(code)] / shifter.attenuations[0];
        let attenuations: Vec<Complex64> = attenuator_codes.iter().map(attenuation).collect();
        let mut shades = BTreeMap::<u16, Vec<Shade>>::new();
        for attenuator_code in attenuator_codes.iter().copied().chain([0]).collect::<BTreeSet<_>>() {
            let shade = |&code: &u16| switching.shade_as_set(Setting { attenuator_code, ..Setting::at(code) });
            shades.insert(attenuator_code, scan.codes.iter().map(shade).collect::<Option<_>>()?);
        }
        let codes: Vec<u16> = scan.codes.iter().copied().collect::<BTreeSet<_>>().into_iter().collect();
        let bins = codes.len().min((MOST_SUMS / positions.len()).max(FEWEST_BINS));
        let phase = |(&code, &shade): (&u16, &Shade)| Phase {
            shade,
            nominal: shifter.phase(code),
            bin: codes.partition_point(|&other| other < code) * bins / codes.len(),
        };
        let (steering, phases) =
            (steering.times(&attenuations), scan.codes.iter().zip(&shades[&0]).map(phase).collect());
        Some(Self { steering, scan, positions, phases, bins, attenuator_codes, attenuations, shades })
    }

    pub fn attenuated(&self, by_channel: &[Complex64]) -> Vec<Complex64> {
        by_channel.iter().zip(&self.attenuations).map(|(factor, attenuation)| factor * attenuation).collect()
    }

    fn by_phase(&self, by_setting: &[Complex64]) -> impl ExactSizeIterator<Item = Complex64> {
        self.phases.iter().map(|phase| by_setting[usize::from(phase.shade)])
    }

    /// What the transform is to be multiplied by.
    pub fn harmonic(&self, by_setting: &[Complex64]) -> Complex64 {
        Steering::harmonic(self.by_phase(by_setting))
    }

    pub fn mean(&self, by_setting: &[Complex64]) -> Complex64 {
        self.by_phase(by_setting).sum::<Complex64>() / self.phases.len() as f64
    }

    /// The power of the transform, for a channel of unit gain.
    pub fn steered_power(&self, by_setting: &[Complex64]) -> f64 {
        self.steering.power() * self.harmonic(by_setting).norm_sqr()
    }

    /// The power that the steps add to the transform, for a channel of unit gain.
    fn power_of_steps(&self, by_setting: &[Complex64]) -> f64 {
        let all = self.by_phase(by_setting).map(|response| response.norm_sqr()).sum::<f64>() / self.phases.len() as f64;
        all - self.mean(by_setting).norm_sqr() - self.steered_power(by_setting)
    }

    pub fn states(&self) -> impl Iterator<Item = Vec<Shade>> {
        let shades: Vec<&[Shade]> = self.attenuator_codes.iter().map(|code| &self.shades[code][..]).collect();
        self.positions.iter().map(move |position| {
            self.scan
                .channels
                .iter()
                .zip(&shades)
                .map(|(channel, own)| own[self.scan.phase(position, channel)])
                .collect()
        })
    }

    /// By sample, then bin: Σ gain × nominal response over the channels whose codes are in the bin.
    fn binned(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let in_bins = |by_code: &[(usize, Complex64)]| {
            let mut sums = vec![ZERO; self.bins];
            for &(phase, sum) in by_code {
                sums[self.phases[phase].bin] += sum * self.phases[phase].nominal;
            }
            sums
        };
        self.scan.exact_sums(&self.positions, gains, in_bins).concat()
    }

    /// Each bin's mean swing, over its nominal response.
    fn by_bin(&self, by_setting: &[Complex64]) -> Vec<Complex64> {
        let (mean, mut sums) = (self.mean(by_setting), vec![(ZERO, 0.0); self.bins]);
        for (phase, response) in self.phases.iter().zip(self.by_phase(by_setting)) {
            sums[phase.bin].0 += (response - mean) * phase.nominal.conj();
            sums[phase.bin].1 += phase.nominal.norm_sqr();
        }
        sums.into_iter().map(|(sum, weight)| sum / weight.max(1e-300)).collect()
    }
}

/// Each long scan with its first sample.
fn long_scans<'a>(switching: &'a Switching) -> impl Iterator<Item = (&'a LongScan, usize)> {
    switching.runs.iter().filter_map(|run| match &run.layout {
        Layout::LongScan(scan) => Some((scan.as_ref(), run.samples.start)),
        _ => None,
    })
}

/// What the steps add to a field's power, for a channel of unit gain. Zero if there is no long scan.
pub fn power_of_steps(switching: &Switching, responses: &[Complex64]) -> f64 {
    long_scans(switching).map(|(scan, _)| scan.power_of_steps(responses)).fold(0.0, f64::max)
}

/// The exact sums over a record's long scans, for some gains.
pub struct Steps {
    gains: Vec<Complex64>,
    /// By long scan: from [`LongScan::binned`], and from the transform.
    sums: Vec<[Vec<Complex64>; 2]>,
}

impl Steps {
    /// `None` if there is no long scan, or the gains are still zero.
    pub fn new(switching: &Switching, gains: &[Complex64]) -> Option<Self> {
        long_scans(switching).next().filter(|_| energy(gains) > 0.0)?;
        let unloaded = switching.unloaded(gains);
        let sums = long_scans(switching)
            .map(|(scan, _)| [scan.binned(&scan.attenuated(&unloaded)), scan.steering.apply(&unloaded)]);
        Some(Self { gains: gains.to_vec(), sums: sums.collect() })
    }

    /// The factor that brings its own gains nearest to these.
    fn factor(&self, gains: &[Complex64]) -> Complex64 {
        inner(&self.gains, gains) / energy(&self.gains)
    }

    /// Adds to the fields what [`Switching::apply`] leaves out.
    pub fn add(&self, switching: &Switching, gains: &[Complex64], by_setting: &[Complex64], fields: &mut [Complex64]) {
        let factor = self.factor(gains);
        for ((scan, first), [binned, steered]) in long_scans(switching).zip(&self.sums) {
            let (by_bin, harmonic) = (scan.by_bin(by_setting), scan.harmonic(by_setting));
            for ((field, sums), steered) in fields[first..].iter_mut().zip(binned.chunks(scan.bins)).zip(steered) {
                let exact: Complex64 = sums.iter().zip(&by_bin).map(|(sum, swing)| sum * swing).sum();
                *field += factor * (exact - harmonic * steered);
            }
        }
    }

    /// The power of that part of these gains whose steps [`Self::add`] misses.
    pub fn moved_power(&self, gains: &[Complex64]) -> f64 {
        energy(gains) - self.factor(gains).norm_sqr() * energy(&self.gains)
    }
}
