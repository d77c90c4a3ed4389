//! One connection to a SCPI instrument: how commands are put on lines, and which of them an error belongs to.
//!
//! An error ends the rest of its line, and the settings of a line may take effect in any order, so each setting has a
//! line of its own. Nothing is sent while an answer is due, since that would interrupt the query.

use super::reply::{Field, ends_line};
use crate::bench::wire::Wire;
use crate::error::{Error, quoted};

const MOST_QUEUED_ERRORS: usize = 20;
const MOST_STALE_FIELDS: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// The error queue held entries.
    #[error("it reports {errors} after {commands}")]
    Refused { errors: String, commands: String },
    /// A rejected query gets no answer, and only the queue says why.
    #[error("{cause} after {commands}")]
    Silent { cause: String, commands: String },
    #[error("expected one number, but it answered {answer} after {commands}")]
    NoNumber { answer: String, commands: String },
    #[error(transparent)]
    Other(#[from] Error),
}

pub struct Link {
    pub wire: Wire,
    pub error_query: Option<String>,
    /// Whether a query may share its line with the error query, which makes a reading one round trip.
    pub joins_queries: bool,
}

pub fn queries_in(command: &str) -> usize {
    command.split(';').filter(|part| part.split_whitespace().next().is_some_and(|header| header.ends_with('?'))).count()
}

/// A colon takes a further command of a line back to the root of the tree.
fn rooted(command: &str) -> String {
    format!("{}{command}", if command.starts_with(['*', ':']) { "" } else { ":" })
}

fn named(commands: &[&str]) -> String {
    quoted(&commands.join("; "))
}

impl Link {
    /// Some instruments hand an earlier connection's late reply to the next one. The identity marks where they end.
    pub fn identify(&mut self, query: &str, known: Option<&str>) -> Result<String, Error> {
        self.send(&[], query)?;
        for _ in 0..MOST_STALE_FIELDS {
            let field = Field::read(&mut self.wire)?;
            let is_stale = field.error_code().is_some()
                || matches!(field, Field::Block(_))
                || field.text().split_terminator(',').all(|part| part.trim().parse::<f64>().is_ok());
            if known.map_or(!is_stale, |known| known == field.text()) {
                return Ok(field.text().to_owned());
            }
        }
        Err(Error::Bench("it does not give its identity".into()))
    }

    /// Sends the commands, makes sure that none was refused, and returns the last answer.
    pub fn exchange(&mut self, commands: &[&str]) -> Result<Option<Field>, Fault> {
        let mut answer = None;
        for batch in commands.split_inclusive(|command| queries_in(command) > 0) {
            match batch {
                [settings @ .., query] if queries_in(query) > 0 => answer = self.query(settings, query)?.pop(),
                settings => self.confirm(settings, settings)?,
            }
        }
        Ok(answer)
    }

    /// The commands end with a query.
    pub fn number(&mut self, commands: &[&str]) -> Result<f64, Fault> {
        let answer = self.exchange(commands)?;
        let text = answer.as_ref().map_or("", Field::text);
        text.parse().map_err(|_| Fault::NoNumber { answer: quoted(text), commands: named(commands) })
    }

    /// Sends the settings, and reads the error queue.
    pub fn confirm(&mut self, settings: &[&str], suspects: &[&str]) -> Result<(), Fault> {
        let Some(error_query) = self.error_query.clone() else {
            return Ok(settings.iter().try_for_each(|setting| self.send(&[], setting))?);
        };
        self.send(settings, &error_query)?;
        let entry = self.read(suspects)?;
        if entry.is_error() { Err(self.refusal(entry, suspects)) } else { Ok(()) }
    }

    fn query(&mut self, settings: &[&str], query: &str) -> Result<Vec<Field>, Fault> {
        if let Some(error_query) = self.error_query.clone().filter(|_| self.joins_queries) {
            return self.joined_query(settings, query, &error_query);
        }
        if !settings.is_empty() {
            self.confirm(settings, settings)?;
        }
        self.send(&[], query)?;
        let answers = (0..queries_in(query)).map(|_| self.read(&[query])).collect::<Result<_, _>>()?;
        self.confirm(&[], &[query])?;
        Ok(answers)
    }

    /// The queue is read before the query for the settings' sake, and so that the line is answered whatever follows.
    fn joined_query(&mut self, settings: &[&str], query: &str, error_query: &str) -> Result<Vec<Field>, Fault> {
        self.send(settings, &format!("{error_query};{};{}", rooted(query), rooted(error_query)))?;
        let everything = [settings, &[query]].concat();
        let before = self.read(&everything)?;
        let (mut fields, mut due, mut asked_again) = (Vec::new(), queries_in(query) + 1, false);
        while fields.len() < due && !fields.last().is_some_and(Field::is_error) {
            // An error has cut the line short, or else this instrument answers each query on a line of its own.
            if !asked_again && ends_line(&mut self.wire).map_err(|error| self.fault(error, &everything))? {
                self.send(&[], error_query)?;
                (due, asked_again) = (due + 1, true);
            }
            fields.push(self.read(&everything)?);
        }
        if before.is_error() {
            return Err(self.refusal(before, if settings.is_empty() { &everything } else { settings }));
        }
        if let Some(entry) = fields.pop_if(|field| field.is_error()) {
            return Err(self.refusal(entry, &[query]));
        }
        fields.truncate(queries_in(query));
        Ok(fields)
    }

    fn send(&mut self, settings: &[&str], last: &str) -> Result<(), Error> {
        self.wire.send(([settings, &[last]].concat().join("\n") + "\n").as_bytes())
    }

    fn read(&mut self, suspects: &[&str]) -> Result<Field, Fault> {
        Field::read(&mut self.wire).map_err(|error| self.fault(error, suspects))
    }

    fn fault(&self, error: Error, suspects: &[&str]) -> Fault {
        match error {
            Error::Bench(cause) if self.wire.has_timed_out() => Fault::Silent { cause, commands: named(suspects) },
            other => Fault::Other(other),
        }
    }

    /// Empties the queue, whose first entry has been read.
    fn refusal(&mut self, first: Field, suspects: &[&str]) -> Fault {
        let (mut entries, error_query) = (vec![first], self.error_query.clone().unwrap_or_default());
        while entries.len() < MOST_QUEUED_ERRORS {
            match self.send(&[], &error_query).and_then(|()| Field::read(&mut self.wire)) {
                Ok(entry) if entry.is_error() => entries.push(entry),
                _ => break,
            }
        }
        let shown =
            |entry: &Field| entry.text().escape_debug().to_string().replace("\\\"", "\"").chars().take(200).collect();
        Fault::Refused {
            errors: entries.iter().map(shown).collect::<Vec<String>>().join(" and "),
            commands: named(suspects),
        }
    }
}
