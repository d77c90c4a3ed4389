//! One self-contained page for each run, and its figures as files.

pub mod aperture;
pub mod chart;
mod colours;
pub mod effects;
pub mod figures;
pub mod page;
pub mod room;
pub mod scan;

use maud::Markup;

pub struct Figure {
    /// Its file is `figures/NAME.svg`.
    pub name: String,
    pub svg: Markup,
}

pub struct Section {
    pub title: String,
    pub note: String,
    pub figures: Vec<Figure>,
    /// The first row is the header.
    pub table: Vec<Vec<String>>,
}

impl Section {
    pub fn new(title: &str, note: impl Into<String>, figures: Vec<Figure>) -> Self {
        Self { title: title.into(), note: note.into(), figures, table: Vec::new() }
    }

    pub fn table(
        title: &str,
        note: impl Into<String>,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let header = header.iter().map(|&heading| heading.to_owned()).collect();
        Self { table: [header].into_iter().chain(rows).collect(), ..Self::new(title, note, Vec::new()) }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mood {
    #[default]
    Good,
    Doubtful,
    Bad,
}

#[derive(Default)]
pub struct Report {
    /// The headline, if there is anything to judge.
    pub verdict: Option<(Mood, String)>,
    /// What to mend first, and the limits: these stand before the summary.
    pub first: Vec<Section>,
    pub sections: Vec<Section>,
    /// The numbers that the aperture maps show on hover.
    pub hover: Option<String>,
    pub wants_signatures: bool,
}

impl Report {
    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.first.iter().chain(&self.sections).flat_map(|section| &section.figures)
    }
}
