//! A run's readings in the order of time, each with its state.

use std::collections::BTreeSet;

use super::long_scan::LongScan;
use super::switching::{Change, Layout, Switching};
use crate::array::{Reading, ReadingKind};
use crate::fit::design::{Blocks, Position, Scan, Steering, Sweep, Sweeps};
use crate::fit::{Design, Known, Observed, Purpose};
use crate::math::hadamard::Submatrix;
use crate::math::stats::{median, thinned};
use crate::math::{Complex64, Length};

/// Each takes two bytes, and a multiplication in every step of the fit.
const MOST_LISTED_SETTINGS: usize = 100_000_000;
const CODES_IN_A_CYCLE: usize = 4;
const AMPLE_READINGS: usize = 8000;
/// Sweeps are the slowest to choose terms for, one at a time.
const AMPLE_IN_SWEEPS: usize = 4000;
/// Two readings agree if they differ by less than this share.
const AGREEMENT: f64 = 0.04;

/// One reading that the model explains.
#[derive(Clone, Copy)]
pub struct Sample {
    /// The field, or the power as a real number, in units of a typical reading.
    pub value: Complex64,
    /// Its place among all readings.
    pub time: usize,
    pub stage: usize,
    pub step: usize,
    /// The receiver may have been changed between one stretch and the next.
    pub stretch: usize,
    /// What is being swept, if anything.
    pub unit: Option<usize>,
    /// A resting reading that agrees with the one before or after it. It is no glitch, whatever the model says.
    pub is_confirmed: bool,
}

pub struct Record<'a> {
    pub known: &'a Known<'a>,
    pub stages: &'a [Observed<'a>],
    pub switching: Switching<'a>,
    pub samples: Vec<Sample>,
    /// Every reading, also those that the model leaves alone.
    pub timeline: Vec<Option<Complex64>>,
    /// The channels of each unit. A channel is another unit in each stage.
    pub units: Vec<Vec<usize>>,
    /// The amplitude of a typical reading.
    pub level: f64,
    /// For how many readings a swept code is held, on average.
    pub dwell: f64,
}

/// Whether the model has to explain the stage's readings.
pub fn is_modelled(stage: &Observed) -> bool {
    let shows_channels = || match stage.design {
        Design::Sweeps(design) => design.sweeps.iter().any(|sweep| !sweep.channels.is_empty()),
        Design::Listed { states } => states.iter().flat_map(|state| &state.0).any(|setting| setting.enabled),
        _ => true,
    };
    stage.purpose.measures() || (stage.purpose == Purpose::Bench && shows_channels())
}

pub fn is_probing_sweeps(stage: &Observed) -> bool {
    stage.purpose == Purpose::Bench && matches!(stage.design, Design::Sweeps(_)) && is_modelled(stage)
}

fn dwell(stages: &[Observed]) -> f64 {
    let (mut steps, mut changes) = (1, 1);
    let sweeps = stages.iter().filter_map(|stage| stage.design.sweeps()).flat_map(|design| &design.sweeps);
    for Sweep { codes, .. } in sweeps.filter(|sweep| !sweep.channels.is_empty()) {
        steps += codes.len();
        changes += 1 + codes.iter().zip(codes.iter().skip(1)).filter(|(last, next)| last != next).count();
    }
    steps as f64 / changes as f64
}

impl<'a> Record<'a> {
    /// `None` if the states are not known, too many to hold, or too few to learn from.
    pub fn new(known: &'a Known<'a>, stages: &'a [Observed<'a>]) -> Option<Self> {
        let measured: Vec<f64> = stages
            .iter()
            .filter(|stage| stage.purpose.measures())
            .flat_map(|stage| stage.readings.iter().flatten().map(|reading| reading.amplitude()))
            .collect();
        let level = median(thinned(&measured).copied()).filter(|&level| level > 0.0)?;
        let value = |reading: Reading| match reading {
            Reading::PowerMw(power_mw) => Complex64::from(power_mw / (level * level)),
            Reading::Complex(field) => field / level,
        };
        let timeline = stages.iter().flat_map(|stage| stage.readings).map(|reading| reading.map(value)).collect();
        let mut record = Self {
            known,
            stages,
            switching: Switching::new(known),
            samples: Vec::new(),
            timeline,
            units: Vec::new(),
            level,
            dwell: dwell(stages),
        };
        for (number, stage) in stages.iter().enumerate().filter(|(_, stage)| is_modelled(stage)) {
            match stage.design {
                Design::Blocks(blocks) => record.take_blocks(number, blocks)?,
                Design::Sweeps(design) => record.take_sweeps(number, design)?,
                Design::Scan(scan) => record.take_scan(number, scan)?,
                _ => record.take_states(number)?,
            }
        }
        record.number_stretches();
        (!record.samples.is_empty() && !record.is_one_cycle_repeated()).then_some(record)
    }

    fn start_of(&self, stage: usize) -> usize {
        self.stages[..stage].iter().map(|earlier| earlier.readings.len()).sum()
    }

    /// False if the step has no reading.
    fn take(&mut self, stage: usize, start: usize, step: usize, unit: Option<usize>) -> bool {
        let value = self.stages[stage].reading(step).and_then(|_| self.timeline[start + step]);
        self.samples.extend(value.map(|value| Sample {
            value,
            time: start + step,
            stage,
            step,
            stretch: 0,
            unit,
            is_confirmed: false,
        }));
        value.is_some()
    }

    fn take_blocks(&mut self, stage: usize, blocks: &Blocks) -> Option<()> {
        let start = self.start_of(stage);
        for number in 0..self.stages[stage].readings.len().div_ceil(blocks.order) {
            let (block, mut rows, mut shades) = (blocks.block(number), Vec::new(), Vec::new());
            for (step, row) in (number * blocks.order..).zip(block.rows) {
                if self.take(stage, start, step, None) {
                    rows.push(row);
                }
            }
            for (channel, [first, second]) in block.settings.into_iter().enumerate() {
                shades.push([self.switching.shade(channel, first)?, self.switching.shade(channel, second)?]);
            }
            let signs = Submatrix { order: blocks.order, functions: block.functions, rows };
            self.switching.push(signs.rows.len(), Layout::Block { signs, shades });
        }
        Some(())
    }

    fn take_sweeps(&mut self, stage: usize, design: &Sweeps) -> Option<()> {
        let (start, first, mut changes) = (self.start_of(stage), self.samples.len(), Vec::new());
        let mut numbers = std::collections::HashMap::<&[usize], usize>::new();
        for (first_step, sweep) in design.numbered() {
            let unit =
                (!sweep.channels.is_empty()).then(|| *numbers.entry(&sweep.channels).or_insert(self.units.len()));
            if unit == Some(self.units.len()) {
                self.units.push(sweep.channels.clone());
            }
            for (step, codes) in (first_step..).zip(sweep.codes.iter()) {
                let sample = self.samples.len() - first;
                if self.take(stage, start, step, unit) {
                    for (&channel, &code) in sweep.channels.iter().zip(codes) {
                        let shade = self.switching.shade(channel, sweep.setting(design.rest.0[channel], code))?;
                        changes.push(Change { sample, channel, shade });
                    }
                }
            }
        }
        self.confirm_resting(first);
        let rest = self.switching.shades_of(&design.rest)?;
        self.switching.push(self.samples.len() - first, Layout::Sweeps { rest, changes });
        Some(())
    }

    /// Sweeps of powers barely tell the reference from the channel, so MTE's few readings of the reference alone must
    /// not be outvoted.
    fn confirm_resting(&mut self, first: usize) {
        let resting: Vec<usize> = (first..self.len()).filter(|&sample| self.samples[sample].unit.is_none()).collect();
        for pair in resting.windows(2) {
            let [one, other] = [pair[0], pair[1]].map(|sample| self.amplitude(self.samples[sample].value));
            if self.is_power() && (one - other).abs() < AGREEMENT * one {
                pair.iter().for_each(|&sample| self.samples[sample].is_confirmed = true);
            }
        }
    }

    fn take_states(&mut self, stage: usize) -> Option<()> {
        let (start, first, observed) = (self.start_of(stage), self.samples.len(), self.stages[stage]);
        let count = Some(observed.count() * self.known.channels()).filter(|&count| count <= MOST_LISTED_SETTINGS)?;
        let mut shades = Vec::with_capacity(count);
        let visited = observed.design.visit(0, &mut |step, state| {
            if self.take(stage, start, step, None) {
                shades.extend(self.switching.shades_of(state).unwrap_or_default());
            }
            Ok(())
        });
        visited.ok().filter(|()| shades.len() == count)?;
        self.switching.push(self.samples.len() - first, Layout::of_states(shades));
        Some(())
    }

    fn take_scan(&mut self, stage: usize, scan: &Scan) -> Option<()> {
        let (start, observed) = (self.start_of(stage), self.stages[stage]);
        let read = scan.positions().into_iter().enumerate().filter(|(step, _)| observed.reading(*step).is_some());
        let (steps, positions): (Vec<usize>, Vec<Position>) = read.unzip();
        let Known { array, loaded, .. } = self.known;
        let set = loaded.map_or_else(|| Some(scan.clone()), |constants| scan.on_top_of(&array.control, constants));
        let Some((steering, scan)) = set.and_then(|set| Some((Steering::if_long(array, &set, &positions)?, set)))
        else {
            return self.take_states(stage);
        };
        let taken = steps.into_iter().filter(|&step| self.take(stage, start, step, None)).count();
        let long = LongScan::new(steering, scan, positions, self.known, &mut self.switching)?;
        self.switching.push(taken, Layout::LongScan(Box::new(long)));
        Some(())
    }

    fn number_stretches(&mut self) {
        let mut breaks = Vec::new();
        for (number, stage) in self.stages.iter().enumerate() {
            let start = self.start_of(number);
            breaks.extend(stage.breaks.iter().map(|step| start + step));
            // Probing sweeps are compared only with each other, so that a change since the others is not put down to the
            // attenuators.
            let is_apart = self.known.is_retuned && stage.purpose.measures() || is_probing_sweeps(stage);
            breaks.extend(is_apart.then_some(start));
        }
        breaks.sort_unstable();
        let (mut stretch, mut passed) = (0, None);
        for sample in &mut self.samples {
            let now = breaks.partition_point(|&time| time <= sample.time);
            stretch += usize::from(passed.replace(now).is_some_and(|before| before != now));
            sample.stretch = stretch;
        }
    }

    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// With so many readings, an effect that matters is plain to see.
    pub fn is_ample(&self) -> bool {
        self.len() >= if self.has_sweeps() { AMPLE_IN_SWEEPS } else { AMPLE_READINGS }
    }

    pub fn stretches(&self) -> usize {
        self.samples[self.len() - 1].stretch + 1
    }

    pub fn is_power(&self) -> bool {
        self.known.kind == ReadingKind::Power
    }

    /// Real numbers in a reading.
    pub fn components(&self) -> f64 {
        if self.is_power() { 1.0 } else { 2.0 }
    }

    pub fn has_sweeps(&self) -> bool {
        !self.units.is_empty()
    }

    fn sweeps(&self) -> impl Iterator<Item = &Sweeps> {
        self.stages.iter().filter_map(|stage| stage.design.sweeps())
    }

    pub fn is_mte(&self) -> bool {
        self.sweeps().any(|design| design.reference.is_some() && design.rest.0.iter().any(|setting| !setting.enabled))
    }

    pub fn is_rev_by_power(&self) -> bool {
        self.is_power() && self.has_sweeps() && !self.is_mte()
    }

    /// With so few codes, and no order of reading, the errors of one shifter cannot be told from the bench's.
    fn is_one_cycle_repeated(&self) -> bool {
        let codes: BTreeSet<u16> = self.switching.palette.iter().map(|setting| setting.phase_code).collect();
        codes.len() <= CODES_IN_A_CYCLE && self.stages.iter().any(|stage| !stage.is_timed)
    }

    pub fn has_blocks(&self) -> bool {
        self.switching.runs.iter().any(|run| matches!(run.layout, Layout::Block { .. }))
    }

    /// Of a reading's value.
    pub fn amplitude(&self, value: Complex64) -> f64 {
        if self.is_power() { value.re.max(0.0).sqrt() } else { value.length() }
    }

    /// From 0 at the first sample to 1 at the last.
    pub fn progress(&self, sample: &Sample) -> f64 {
        let (first, last) = (self.samples[0].time, self.samples[self.len() - 1].time);
        (sample.time - first) as f64 / (last - first).max(1) as f64
    }

    /// The receiver's own reading for a value.
    pub fn reading(&self, value: Complex64) -> Reading {
        match self.known.kind {
            ReadingKind::Power => Reading::PowerMw(value.re * self.level * self.level),
            ReadingKind::Complex => Reading::Complex(value * self.level),
        }
    }

    /// The nominal response of each setting in the palette.
    pub fn nominal(&self) -> Vec<Complex64> {
        self.switching.palette.iter().map(|&setting| self.known.shifter.response(setting)).collect()
    }

    /// Real numbers read for each channel, where weak channels count for less. A shifter's own errors come back in
    /// all of them, so they are not as many witnesses as they seem.
    pub fn depth(&self, gains: &[Complex64]) -> f64 {
        let moment = |power: i32| gains.iter().map(|gain| gain.norm_sqr().powi(power)).sum::<f64>().max(1e-300);
        self.components() * self.len() as f64 * moment(2) / moment(1).powi(2)
    }
}
