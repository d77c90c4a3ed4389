//! Runs designs on a bench and keeps the readings. A resumed run makes the same decisions again, and is answered from
//! the journal until that runs out.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::mem::discriminant;

use super::choice::Choice;
use crate::array::{ArrayModel, Reading, ReadingKind, State};
use crate::bench::{Bench, Interrupt, miscounted};
use crate::error::{Error, Result, refuse};
use crate::fit::{Design, Effect, Known, Observed, Purpose, Stage};
use crate::math::power_to_db;

/// Whatever a bench offers, a list holds no more channels' settings, for the memory's sake, and no more readings, so
/// that its reply fits a line of the protocol.
const MOST_LISTED_SETTINGS: usize = 1 << 22;
const MOST_LISTED_READINGS: usize = 1 << 14;

/// One state for the bench to set and read.
struct Entry<'a> {
    step: usize,
    state: Cow<'a, State>,
    /// Among the stage's frequencies.
    places: Vec<usize>,
    frequencies_hz: Vec<f64>,
}

/// Follows a run for the operator. Readings are counted over all frequencies.
pub trait Observer {
    /// The readings that the run will take, as far as is known by now.
    fn expect(&mut self, _readings: usize) {}
    /// The readings so far; `replayed` ones come from the journal.
    fn progress(&mut self, _taken: usize, _replayed: bool) {}
    /// What the readings are for.
    fn doing(&mut self, _what: &str) {}
    /// There will be no more readings.
    fn finish(&mut self) {}
    /// A sentence for the operator, such as where earlier results were moved.
    fn tell(&mut self, _text: &str) {}
    /// Returns when the operator is ready for what comes `next`.
    fn pause(&mut self, _next: &str) -> Result<()> {
        Ok(())
    }
}

/// Keeps a run safe as it goes.
pub trait Logbook {
    fn begin(&mut self, stage: &Stage) -> Result<()>;
    /// One step of the latest stage.
    fn record(&mut self, step: usize, frequencies: &[usize], readings: &[Reading]) -> Result<()>;
    fn choose(&mut self, choice: &Choice) -> Result<()>;
    fn mark_resumed(&mut self) -> Result<()>;
    /// Forces all so far to disk.
    fn sync(&mut self) -> Result<()>;
}

/// For runs that nobody watches.
pub struct Unwatched;

impl Observer for Unwatched {}

pub struct Recorder<'a> {
    pub array: &'a ArrayModel,
    bench: &'a mut dyn Bench,
    pub observer: &'a mut dyn Observer,
    pub interrupt: Interrupt,
    /// The run stops if a reading exceeds this.
    pub max_level_dbm: Option<f64>,
    /// Constants, by frequency, on top of which every state but a verifying one is set.
    pub loaded: Option<Vec<State>>,
    /// The journal is of format version 1, whose runs have no probes and visit each channel once.
    pub is_of_version_1: bool,
    /// What the latest fit found the bench to do.
    pub effects: Vec<Effect>,
    /// How `auto` was settled, and the readings that this took. They count in no stage and no budget of the method.
    pub choice: Option<Choice>,
    pub timing_readings: usize,
    journal: Option<Box<dyn Logbook>>,
    pub stages: Vec<Stage>,
    replay: VecDeque<Stage>,
    break_pending: bool,
    /// By frequency.
    used: Vec<usize>,
}

/// Another release's solver may have chosen a few more readings, or other codes. Estimators go by the recorded design, so
/// that does no harm; but the procedure reads the results of its set-up stages by its own design.
fn serves_as(recorded: &Stage, wanted: &Stage) -> bool {
    let is_alike = match wanted.purpose {
        Purpose::Setup => recorded.design == wanted.design,
        _ => discriminant(&recorded.design) == discriminant(&wanted.design),
    };
    is_alike && (recorded.purpose, &recorded.frequencies) == (wanted.purpose, &wanted.frequencies)
}

impl<'a> Recorder<'a> {
    pub fn new(array: &'a ArrayModel, bench: &'a mut dyn Bench, observer: &'a mut dyn Observer) -> Self {
        Self {
            array,
            bench,
            observer,
            interrupt: Interrupt::default(),
            max_level_dbm: None,
            loaded: None,
            is_of_version_1: false,
            effects: Vec::new(),
            choice: None,
            timing_readings: 0,
            journal: None,
            stages: Vec::new(),
            replay: VecDeque::new(),
            break_pending: false,
            used: vec![0; array.frequencies_hz.len()],
        }
    }

    /// `recorded` are the stages that the journal already holds.
    pub fn keep_journal(&mut self, journal: Box<dyn Logbook>, recorded: Vec<Stage>) {
        (self.journal, self.break_pending, self.replay) = (Some(journal), !recorded.is_empty(), recorded.into());
    }

    /// Once the bench has been timed: the method starts with a clean slate.
    pub fn keep_choice(&mut self, choice: Choice) -> Result<()> {
        self.journal.iter_mut().try_for_each(|journal| journal.choose(&choice))?;
        self.timing_readings += self.stages.drain(..).map(|stage| stage.steps).sum::<usize>();
        self.used.fill(0);
        self.choice = Some(choice);
        Ok(())
    }

    pub fn takes_lists(&self) -> bool {
        self.bench.longest_list() > 1 && self.max_level_dbm.is_none()
    }

    pub fn sweeps(&self) -> bool {
        self.bench.sweeps()
    }

    pub fn kind(&self) -> ReadingKind {
        self.bench.reading_kind()
    }

    pub fn known(&self, frequency: usize) -> Result<Known<'a>> {
        Known::new(self.array, frequency, self.kind())
    }

    pub fn all_frequencies(&self) -> Vec<usize> {
        (0..self.used.len()).collect()
    }

    /// The most readings taken at any one of these frequencies.
    pub fn used(&self, frequencies: &[usize]) -> usize {
        frequencies.iter().map(|&frequency| self.used[frequency]).max().unwrap_or(0)
    }

    pub fn total_used(&self) -> usize {
        self.used.iter().sum()
    }

    /// What the journal holds next, while it is being replayed.
    pub fn next_recorded(&self) -> Option<Purpose> {
        self.replay.front().map(|stage| stage.purpose)
    }

    /// Waits for the operator, unless the journal already holds what comes next.
    pub fn pause(&mut self, next: &str) -> Result<()> {
        if self.replay.is_empty() { self.observer.pause(next) } else { Ok(()) }
    }

    /// Returns the stage as it was seen at the middle one of its frequencies.
    pub fn run(&mut self, purpose: Purpose, design: Design, frequencies: &[usize]) -> Result<Observed<'_>> {
        let mut stage = Stage::new(purpose, design, frequencies.to_vec());
        match self.replay.pop_front() {
            Some(recorded) if serves_as(&recorded, &stage) => {
                stage = recorded;
                frequencies
                    .iter()
                    .zip(&stage.readings)
                    .for_each(|(&frequency, readings)| self.used[frequency] += readings.len());
                self.observer.progress(self.total_used(), true);
            }
            Some(_) => refuse!(
                "the journal goes on differently from this run, so it cannot be resumed; `phasecal solve` still reads it"
            ),
            None => self.journal.as_mut().map_or(Ok(()), |journal| journal.begin(&stage))?,
        }
        // Readings can only be added to the journal's last stage.
        if self.replay.is_empty() {
            let measured = self.measure(&mut stage);
            let synced = if measured.is_err() || purpose.measures() {
                self.journal.as_mut().map_or(Ok(()), |journal| journal.sync())
            } else {
                Ok(())
            };
            measured.and(synced)?;
        }
        self.stages.push(stage);
        let middle = self.stages.last().and_then(|stage| stage.at(frequencies[frequencies.len() / 2]));
        middle.ok_or_else(|| Error::Refused("a stage has no frequency".into()))
    }

    /// A list cannot stop at its first reading that is too high, so under a maximum level there are none.
    fn longest_list(&self, stage: &Stage) -> usize {
        if self.max_level_dbm.is_some() {
            return 1;
        }
        let frequencies = if self.bench.sweeps() { stage.frequencies.len() } else { 1 };
        let room = (MOST_LISTED_SETTINGS / self.array.len()).min(MOST_LISTED_READINGS / frequencies.max(1));
        self.bench.longest_list().min(room).max(1)
    }

    /// Takes the readings that the stage lacks. Their order is the same with lists and without.
    fn measure(&mut self, stage: &mut Stage) -> Result<()> {
        let first = stage.readings.iter().map(Vec::len).min().unwrap_or(0);
        let (longest, mut list) = (self.longest_list(stage), Vec::new());
        stage.design.clone().visit(first, &mut |step, state| {
            for entry in self.entries(stage, step, state) {
                if longest == 1 {
                    self.read(stage, &[entry])?;
                    continue;
                }
                list.push(Entry { state: Cow::Owned(entry.state.into_owned()), ..entry });
                if list.len() == longest {
                    self.read(stage, &std::mem::take(&mut list))?;
                }
            }
            Ok(())
        })?;
        if list.is_empty() { Ok(()) } else { self.read(stage, &list) }
    }

    /// One for all the frequencies that a step lacks, or one for each if the bench or the constants cannot sweep.
    fn entries<'s>(&self, stage: &Stage, step: usize, state: &'s State) -> Vec<Entry<'s>> {
        let places: Vec<usize> =
            (0..stage.frequencies.len()).filter(|&place| stage.readings[place].len() <= step).collect();
        let loaded = self.loaded.as_ref().filter(|_| stage.purpose != Purpose::Verify);
        let entry = |places: &[usize]| Entry {
            step,
            state: loaded.map_or(Cow::Borrowed(state), |loaded| {
                Cow::Owned(self.array.control.on_top_of(&loaded[stage.frequencies[places[0]]], state))
            }),
            places: places.to_vec(),
            frequencies_hz: places.iter().map(|&place| self.array.frequencies_hz[stage.frequencies[place]]).collect(),
        };
        places.chunks(if self.bench.sweeps() && loaded.is_none() { usize::MAX } else { 1 }).map(entry).collect()
    }

    /// One request. Nothing of it is kept unless all of its answer is sound.
    fn read(&mut self, stage: &mut Stage, entries: &[Entry]) -> Result<()> {
        self.interrupt.check()?;
        let list: Vec<_> = entries.iter().map(|entry| (&entry.state.0[..], &entry.frequencies_hz[..])).collect();
        let answers = match list[..] {
            [(settings, frequencies_hz)] => vec![self.bench.measure(settings, frequencies_hz)?],
            _ => self.bench.measure_list(&list)?,
        };
        if answers.len() != list.len() {
            return Err(miscounted(list.len(), answers.len()));
        }
        let is_sound = |reading: &Reading| reading.kind() == self.kind() && reading.is_plausible();
        if !entries.iter().zip(&answers).all(|(entry, own)| own.len() == entry.places.len() && own.iter().all(is_sound))
        {
            return Err(Error::Bench(format!("expected one finite {} reading for each frequency", self.kind().name())));
        }
        entries.iter().zip(&answers).try_for_each(|(entry, readings)| self.keep(stage, entry, readings))
    }

    fn keep(&mut self, stage: &mut Stage, entry: &Entry, readings: &[Reading]) -> Result<()> {
        if let Some(journal) = &mut self.journal {
            if std::mem::take(&mut self.break_pending) {
                journal.mark_resumed()?;
                stage.mark_break();
            }
            let frequencies: Vec<usize> = entry.places.iter().map(|&place| stage.frequencies[place]).collect();
            journal.record(entry.step, &frequencies, readings)?;
        }
        for (&place, &reading) in entry.places.iter().zip(readings) {
            stage.record(place, entry.step, reading);
            self.used[stage.frequencies[place]] += 1;
        }
        self.observer.progress(self.total_used(), false);
        let level_dbm = power_to_db(readings.iter().map(|reading| reading.power()).fold(0.0, f64::max));
        match self.max_level_dbm.filter(|&limit_dbm| level_dbm > limit_dbm) {
            Some(limit_dbm) => Err(Error::Bench(format!(
                "a reading of {level_dbm:.1} dBm is over the maximum of {limit_dbm} dBm. Lower the source power before you go on"
            ))),
            None => Ok(()),
        }
    }
}
