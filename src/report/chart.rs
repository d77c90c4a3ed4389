//! Axes, and lines, bars and dots on them, as SVG.

use maud::{Markup, html};

use super::Figure;
pub use super::colours::{BLUE, GREY, INK, ORANGE};
use crate::math::decimal::Writer;
use crate::math::nearest_whole;

pub const WIDTH: f64 = 480.0;
pub const LEFT: f64 = 56.0;
pub const TOP: f64 = 30.0;
/// Under the plot: ticks, the label and a legend.
const BOTTOM: f64 = 66.0;

/// To a tenth of a pixel, which keeps the files small.
pub fn tenths(value: f64) -> f64 {
    nearest_whole(value * 10.0) / 10.0
}

#[derive(Clone)]
pub struct Axis {
    /// With its unit.
    pub label: String,
    pub low: f64,
    pub high: f64,
    /// The least step between ticks.
    pub grain: f64,
}

impl Axis {
    pub fn new(label: &str, low: f64, high: f64) -> Self {
        Self { label: label.into(), low, high: if high > low { high } else { low + 1.0 }, grain: 0.0 }
    }

    pub fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Round values, at most `most` of them.
    pub fn ticks(&self, most: usize) -> Vec<f64> {
        let rough = ((self.high - self.low) / most as f64).max(self.grain);
        let decade = 10f64.powf(rough.log10().floor());
        let digits: &[f64] = if self.label.ends_with('°') && rough > 20.0 {
            &[1.0, 3.0, 4.5, 6.0, 9.0, 10.0]
        } else {
            &[1.0, 2.0, 5.0, 10.0]
        };
        let step = digits.iter().map(|digit| digit * decade).find(|&step| step >= rough * 0.999).unwrap_or(rough);
        let range = (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        range.take(40).map(|tick| (tick as f64 * step * 1e9).round() / 1e9 + 0.0).collect()
    }
}

pub fn tick_text(value: f64) -> String {
    value.to_string().replace('-', "−")
}

/// The plot's box inside a figure.
pub struct Frame {
    pub x: Axis,
    pub y: Axis,
    pub left: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub fn place(&self, x: f64, y: f64) -> (f64, f64) {
        (tenths(self.left + self.x.share(x) * self.width), tenths(TOP + (1.0 - self.y.share(y)) * self.height))
    }

    /// The top of the room for a legend.
    pub fn foot(&self) -> f64 {
        TOP + self.height + 46.0
    }

    pub fn grid(&self) -> Markup {
        let (x_ticks, y_ticks) = (self.x.ticks(8), self.y.ticks(6));
        let upright: String =
            x_ticks.iter().map(|&x| format!("M{} {TOP}v{}", self.place(x, 0.0).0, self.height)).collect();
        let level: String =
            y_ticks.iter().map(|&y| format!("M{} {}h{}", self.left, self.place(0.0, y).1, self.width)).collect();
        html! { path d=(upright + &level) stroke="#e6e6e6" fill="none" {} }
    }

    /// `hover` gives the page's script the plot's box, in pixels and in the axes' units.
    pub fn figure(&self, name: &str, title: &str, body: Markup, hover: bool) -> Figure {
        let (bottom, height) = (TOP + self.height, tenths(TOP + self.height + BOTTOM + 12.0));
        let hover = hover.then(|| {
            format!(
                "{},{TOP},{},{},{},{},{},{}",
                self.left, self.width, self.height, self.x.low, self.x.high, self.y.low, self.y.high
            )
        });
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (WIDTH) " " (height)} role="img" aria-label=(title) data-box=[hover]
                font-family="Helvetica, Arial, sans-serif" font-size="12" fill=(INK) {
                rect width=(WIDTH) height=(height) fill="#fff" {}
                text x=(LEFT) y="18" font-size="14" font-weight="bold" { (title) }
                (body)
                rect x=(self.left) y=(TOP) width=(self.width) height=(self.height) fill="none" stroke="#888" {}
                @for x in self.x.ticks(((self.width / 50.0) as usize).max(2)) {
                    text x=(self.place(x, 0.0).0) y=(tenths(bottom + 16.0)) text-anchor="middle" { (tick_text(x)) }
                }
                @for y in self.y.ticks(((self.height / 34.0) as usize).clamp(1, 6)) {
                    text x=(self.left - 6.0) y=(self.place(0.0, y).1 + 4.0) text-anchor="end" { (tick_text(y)) }
                }
                text x=(self.left + self.width / 2.0) y=(tenths(bottom + 34.0)) text-anchor="middle" { (self.x.label) }
                text transform={"translate(" (self.left - 42.0) " " (tenths(TOP + self.height / 2.0)) ") rotate(-90)"} text-anchor="middle" { (self.y.label) }
            }
        };
        Figure { name: name.into(), svg }
    }

    /// A row of (colour, name) under the plot.
    pub fn legend(&self, entries: &[(&str, String)]) -> Markup {
        let starts = entries
            .iter()
            .scan(LEFT, |x, (_, name)| Some(std::mem::replace(x, *x + 26.0 + 6.0 * name.chars().count() as f64)));
        html! {
            @for ((colour, name), x) in entries.iter().zip(starts) {
                rect x=(x) y=(tenths(self.foot())) width="11" height="11" fill=(colour) {}
                text x=(x + 15.0) y=(tenths(self.foot() + 10.0)) { (name) }
            }
        }
    }
}

pub enum Mark {
    Line,
    Dashes,
    Dots,
    /// Of this width, in the units of x.
    Bars(f64),
}

pub struct Series {
    /// Left out of the legend if empty.
    pub name: String,
    pub colour: &'static str,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(name: &str, colour: &'static str, mark: Mark, points: Vec<(f64, f64)>) -> Self {
        Self { name: name.into(), colour, mark, points }
    }

    fn draw(&self, frame: &Frame) -> Markup {
        let within = self.points.iter().filter(|(x, y)| (frame.x.low..=frame.x.high).contains(x) && y.is_finite());
        let places = within.map(|&(x, y)| frame.place(x, y));
        let (mut path, ground) = (Writer::default(), frame.place(0.0, 0.0).1);
        for (i, (x, y)) in places.enumerate() {
            let joins = i > 0 && matches!(self.mark, Mark::Line | Mark::Dashes);
            path.word(if joins { "L" } else { "M" }).number::<1>(x).word(" ");
            match self.mark {
                Mark::Line | Mark::Dashes => path.number::<1>(y),
                Mark::Dots => path.number::<1>(y).word("h0"),
                Mark::Bars(_) => path.number::<1>(ground).word("V").number::<1>(y),
            };
        }
        let width = match self.mark {
            Mark::Line | Mark::Dashes => 1.3,
            Mark::Dots if self.points.len() > 500 => 2.0,
            Mark::Dots => 3.5,
            Mark::Bars(width) => (width * frame.width / (frame.x.high - frame.x.low)).min(60.0),
        };
        let (cap, dashes) =
            (matches!(self.mark, Mark::Dots).then_some("round"), matches!(self.mark, Mark::Dashes).then_some("5 4"));
        html! { path d=(path.finish()) fill="none" stroke=(self.colour) stroke-width=(format!("{width:.2}")) stroke-linejoin="round" stroke-linecap=[cap] stroke-dasharray=[dashes] {} }
    }
}

/// Dashed lines across the plot, named once.
pub fn limit_lines(name: &str, x: &Axis, levels: &[f64]) -> Vec<Series> {
    let line = |(i, &level): (usize, &f64)| {
        Series::new(if i == 0 { name } else { "" }, INK, Mark::Dashes, vec![(x.low, level), (x.high, level)])
    };
    levels.iter().enumerate().map(line).collect()
}

pub fn chart(name: &str, title: &str, [x, y]: [Axis; 2], series: &[Series]) -> Figure {
    let frame = Frame { x, y, left: LEFT, width: WIDTH - LEFT - 16.0, height: 210.0 };
    let named: Vec<(&str, String)> = series
        .iter()
        .filter(|series| !series.name.is_empty())
        .map(|series| (series.colour, series.name.clone()))
        .collect();
    frame.figure(
        name,
        title,
        html! { (frame.grid()) @for series in series { (series.draw(&frame)) } (frame.legend(&named)) },
        false,
    )
}

/// The lowest and the highest; zeros if there are none.
pub fn extent(values: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
    [f64::min, f64::max].map(|pick| values.clone().reduce(pick).unwrap_or(0.0))
}
