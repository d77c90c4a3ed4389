//! Everything that is said to one receiver.

use std::time::Duration;

use super::quantity::Quantity;
use super::reply::Encoding;
use super::tuning::ReadBack;
use crate::error::quoted;

/// A query that is repeated after the trigger.
#[derive(Clone, Debug)]
pub struct Poll {
    pub query: String,
    pub bit: u32,
    pub is_set_when_done: bool,
}

/// A measurement that may be defined only once.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    /// The query that lists the names.
    pub catalogue: String,
    pub command: String,
}

#[derive(Clone, Debug)]
pub struct Profile {
    pub identify: Option<String>,
    pub error_query: Option<String>,
    pub joins_queries: bool,
    /// Sent first, to empty the error queue.
    pub clear: Vec<String>,
    /// These end modes that an earlier user may have left on. Not every model has them all, so a refusal is only noted.
    pub resets: Vec<String>,
    pub definition: Option<Definition>,
    pub setup: Vec<String>,
    /// With `{frequency_hz}`.
    pub tune: Vec<String>,
    /// With `{start_hz}`, `{stop_hz}` and `{points}`; empty if it cannot sweep.
    pub tune_sweep: Vec<String>,
    pub read_back: ReadBack,
    pub trigger: Vec<String>,
    pub poll: Option<Poll>,
    /// A wait before the fetch, where nothing promises that the instrument waits for its sweep.
    pub pause: Duration,
    pub fetch: String,
    pub quantity: Quantity,
    pub encoding: Option<Encoding>,
    /// How long the instrument measures at one frequency, averaging included.
    pub point_time: Duration,
}

/// Whether `command` begins with the words of `start`.
fn begins_with(command: &str, start: &str) -> bool {
    let plain = |text: &str| format!("{} ", text.trim().trim_start_matches(':').to_ascii_uppercase());
    plain(command).starts_with(&plain(start))
}

impl Profile {
    fn commands_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let lists = [&mut self.clear, &mut self.resets, &mut self.setup, &mut self.tune, &mut self.tune_sweep];
        (lists.into_iter().flatten())
            .chain(self.definition.iter_mut().flat_map(|own| [&mut own.catalogue, &mut own.command]))
            .chain(&mut self.trigger)
            .chain(self.poll.iter_mut().map(|poll| &mut poll.query))
            .chain([&mut self.fetch])
            .chain(&mut self.identify)
            .chain(&mut self.error_query)
    }

    /// Puts `new` in the place of the command that begins with `start`. An empty text drops the command.
    pub fn replace(&mut self, start: &str, new: &str) -> Result<(), String> {
        let mut all: Vec<String> = Vec::new();
        for command in self.commands_mut().filter(|command| !command.is_empty()) {
            if !all.contains(command) {
                all.push(command.clone());
            }
        }
        let matching: Vec<String> = all.iter().filter(|command| begins_with(command, start)).cloned().collect();
        let old = match &matching[..] {
            [old] => old,
            [] => return Err(format!("has {}, which begins none of these: {}", quoted(start), all.join("; "))),
            _ => return Err(format!("has {}, which begins each of these: {}", quoted(start), matching.join("; "))),
        };
        self.commands_mut().filter(|command| *command == old).for_each(|command| *command = new.trim().into());
        Ok(())
    }

    /// Empty commands are those that the user switched off.
    pub fn drop_empty_commands(&mut self) {
        let lists = [&mut self.clear, &mut self.resets, &mut self.setup, &mut self.tune, &mut self.tune_sweep];
        for list in lists.into_iter().chain([&mut self.trigger]) {
            list.retain(|command| !command.trim().is_empty());
        }
        self.identify.take_if(|query| query.is_empty());
        self.error_query.take_if(|query| query.is_empty());
        self.poll.take_if(|poll| poll.query.is_empty());
        self.definition.take_if(|definition| definition.command.is_empty());
    }
}
