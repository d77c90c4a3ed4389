//! What has changed since a baseline.

use super::description::Description;
use super::words::tenths;
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::error::{gigahertz, listed};
use crate::formats::columns::Columns;
use crate::report::{Mood, Section};
use crate::tasks::Rechecked;
use crate::tasks::recheck::{AtFrequency, Change, Visible};

const MOST_LINES: usize = 12;

fn sentence(change: &Change, array: &ArrayModel) -> String {
    let place = match change.module {
        None => format!("channel {}", change.channels[0]),
        Some(module) => {
            let all = array.elements.iter().filter(|element| element.module == Some(module)).count();
            format!("module {module} ({} of its {all} channels)", change.channels.len())
        }
    };
    // Adding zero turns −0 into +0.
    let [db, deg] = [(change.change_db, 10.0), (change.change_deg, 1.0)]
        .map(|(value, steps)| value.map(|value| (value * steps).round() / steps + 0.0));
    match db.zip(deg) {
        Some((db, deg)) if change.kind == "turned" => format!("{place} has turned by {deg:+.0}° (level {db:+.1} dB)"),
        Some((db, deg)) => {
            format!("{place} is {:.1} dB {} (phase {deg:+.0}°)", db.abs(), if db < 0.0 { "weaker" } else { "stronger" })
        }
        None if change.kind == "dead" => format!("{place} has died"),
        None => format!("{place} was dead, and radiates again"),
    }
}

/// The largest over the frequencies; `None` if even a dead channel could be missed.
fn size(all: impl Iterator<Item = Visible>) -> Option<String> {
    let all: Vec<(f64, f64)> = all.map(|own| own.turn_deg.zip(own.loss_db)).collect::<Option<_>>()?;
    let (turn_deg, loss_db) = all.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!("{}° or {loss_db:.2} dB", tenths(turn_deg)))
}

fn columns(own: &AtFrequency) -> Columns {
    let mut changes = vec![None; own.by_channel.len()];
    for change in &own.changes {
        change.channels.iter().for_each(|&channel| changes[channel] = Some(change));
    }
    let mut words: Vec<_> = changes.iter().map(|change| change.map_or("none seen", |change| change.kind)).collect();
    own.unchecked.iter().for_each(|&channel| words[channel] = "unchecked");
    Columns::of_channels(changes.len(), own.frequency_hz)
        .with_words("change", words)
        .with_fixed("change_db", changes.iter().map(|&change| change?.change_db))
        .with_fixed("change_deg", changes.iter().map(|&change| change?.change_deg))
        .with_fixed("visible_db", own.by_channel.iter().map(|&visible| visible?.loss_db))
        .with_fixed("visible_deg", own.by_channel.iter().map(|&visible| visible?.turn_deg))
        .with_version()
}

impl Rechecked {
    /// Each change once, as it is at the first frequency that shows it.
    fn sentences(&self) -> Vec<String> {
        let (mut sentences, mut told) = (Vec::new(), Vec::new());
        for own in &self.frequencies {
            for change in &own.changes {
                if !told.contains(&&change.channels) {
                    told.push(&change.channels);
                    let at = (self.frequencies.len() > 1).then(|| format!(" at {}", gigahertz(own.frequency_hz)));
                    sentences.push(sentence(change, &self.diagnosed.array) + &at.unwrap_or_default());
                }
            }
        }
        sentences
    }

    fn describe_changes(&self, typical: &str, text: &mut Description) {
        let changed = match self.changed[..] {
            [] => format!("none seen; one of under {typical} could be missed"),
            [only] => format!("1 channel ({only})"),
            _ => format!("{} channels ({})", self.changed.len(), listed(&self.changed)),
        };
        text.line("Changed", changed);
        let sentences = self.sentences();
        sentences.iter().take(MOST_LINES).for_each(|sentence| text.terminal_line("", sentence));
        if sentences.len() > MOST_LINES {
            text.terminal_line("", format!("and {} more in changes.csv", sentences.len() - MOST_LINES));
        }
        if !sentences.is_empty() {
            let rows = sentences.into_iter().map(|sentence| vec![sentence]);
            text.report().first.push(Section::table("What has changed", "Against the baseline.", &["Change"], rows));
        }
    }
}

impl Outcome for Rechecked {
    fn describe(&self, text: &mut Description) {
        let (array, all) = (&self.diagnosed.array, self.frequencies.iter());
        let per_channel = self.readings as f64 / array.len() as f64;
        text.line(
            "Readings",
            format!("{} complex readings at each frequency, {per_channel:.2} a channel", self.readings),
        );
        let [typical, worst] =
            [size(all.clone().map(|own| own.visible)), size(all.clone().map(|own| own.visible_at_worst))]
                .map(|size| size.unwrap_or("not even a total loss".into()));
        self.describe_changes(&typical, text);
        text.line("Visible", format!("a change of {typical} in a typical channel; in the worst, {worst}"));
        let spread_deg = all.filter_map(|own| own.spread_deg).reduce(f64::max);
        if let Some(spread_deg) = spread_deg {
            let line = "rms in the channels that are not named: many small changes, or errors of the bench. \
                        `calibrate` would show which";
            text.line("Unexplained", format!("{}° {line}", tenths(spread_deg)));
        }
        self.diagnosed.describe(text);
        match self.changed.len() {
            0 if self.diagnosed.findings.is_empty() && self.unchecked.is_empty() && spread_deg.is_none() => {
                text.verdict(Mood::Good, format!("No change seen, down to {typical} in a typical channel"));
            }
            0 => text.verdict(Mood::Doubtful, format!("No channel named, down to {typical} in a typical channel")),
            1 => text.verdict(Mood::Doubtful, "One channel has changed"),
            count => text.verdict(Mood::Doubtful, format!("{count} channels have changed")),
        }
        self.alignment.describe(array, text);
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.diagnosed.array()
    }

    fn files(&self) -> Files<'_> {
        let changes = ("changes.csv", Columns::joined(self.frequencies.iter().map(columns)).into());
        self.diagnosed.files().into_iter().chain(self.alignment.files()).chain([changes]).collect()
    }

    fn supersedes(&self) -> bool {
        true
    }
}
