//! Maps of the aperture, with x to the right and y upwards.

use maud::{Markup, PreEscaped, html};

use super::Figure;
use super::chart::{Axis, Frame, INK, LEFT, WIDTH, tenths, tick_text};
use super::colours::{self, Scale};
use crate::array::{ArrayModel, Status};
use crate::math::decimal::Writer;

pub const RISING: Scale = colours::RISING;
pub const CYCLIC: Scale = colours::CYCLIC;
const SHADES: f64 = 72.0;

/// Equal cells at given places, drawn to scale.
pub struct Cells {
    frame: Frame,
    /// The top left corner of each, in pixels.
    corners: Vec<(f64, f64)>,
    /// The moves of a path to the corners, one after the other, and where each begins.
    moves: (String, Vec<usize>),
    size: (f64, f64),
    outlines: String,
    hover: bool,
}

impl Cells {
    pub fn new(places: &[[f64; 2]], pitch: [f64; 2], labels: [&str; 2]) -> Self {
        let [x, y] = [0, 1].map(|axis| {
            let along = || places.iter().map(|place| place[axis]);
            Axis::new(
                labels[axis],
                along().fold(f64::MAX, f64::min) - pitch[axis] / 2.0,
                along().fold(f64::MIN, f64::max) + pitch[axis] / 2.0,
            )
        });
        let (room, spans) = (WIDTH - LEFT - 16.0, [x.high - x.low, y.high - y.low]);
        let scale = (room / spans[0]).min(340.0 / spans[1]);
        // A single row or column is widened enough to be seen.
        let [width, height] = spans.map(|span| tenths((span * scale).max(40.0)));
        let frame = Frame { x, y, left: tenths(LEFT + (room - width) / 2.0), width, height };
        let corners: Vec<_> = places.iter().map(|[x, y]| frame.place(x - pitch[0] / 2.0, y + pitch[1] / 2.0)).collect();
        let mut moves = Writer::default();
        let ends = corners.iter().map(|&(x, y)| moves.word("M").number::<1>(x).word(" ").number::<1>(y).0.len());
        let starts = [0].into_iter().chain(ends).collect();
        Self {
            corners,
            moves: (moves.finish(), starts),
            size: (pitch[0] * width / spans[0], pitch[1] * height / spans[1]),
            frame,
            outlines: String::new(),
            hover: false,
        }
    }

    /// The channels, with their modules outlined and their values on hover.
    pub fn of(array: &ArrayModel) -> Self {
        let places: Vec<[f64; 2]> =
            array.elements.iter().map(|element| [element.position_mm[0], element.position_mm[1]]).collect();
        let pitch_mm = array
            .lattice
            .as_ref()
            .map_or_else(|| [0.85 * array.pitch_mm().max(1e-3); 2], |lattice| [lattice.dx_mm, lattice.dy_mm]);
        let mut cells = Self { hover: true, ..Self::new(&places, pitch_mm, ["x, mm", "y, mm"]) };
        for channels in
            array.modules().values().filter(|_| array.lattice.as_ref().is_some_and(|lattice| !lattice.is_staggered()))
        {
            let corners = || channels.iter().map(|&channel| cells.corners[channel]);
            let [(left, top), (right, bottom)] = [f64::min, f64::max]
                .map(|pick| corners().reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1))).unwrap_or_default());
            let (width, height) = (right - left + cells.size.0, bottom - top + cells.size.1);
            // Only a module that fills its box has a plain outline.
            if width * height < 1.1 * channels.len() as f64 * cells.size.0 * cells.size.1 {
                cells.outlines += &format!("M{left} {top}h{0:.1}v{height:.1}h-{0:.1}z", width);
            }
        }
        cells
    }

    pub fn without_hover(self) -> Self {
        Self { hover: false, ..self }
    }

    /// `shades` are places in `colours`. Cells without one get a cross.
    fn draw(&self, colours: &[String], shades: impl Iterator<Item = Option<usize>>) -> Markup {
        // Large cells stand a little apart; small ones overlap, so that no seams show.
        let gap = if self.size.0.min(self.size.1) > 9.0 { 0.8 } else { -0.3 };
        let (width, height) = (tenths(self.size.0 - gap), tenths(self.size.1 - gap));
        let square = format!("h{width}v{height}h-{width}z");
        let cross = format!("l{width} {height}m0-{height}l-{width} {height}");
        let (mut paths, mut crosses): (Vec<Writer>, _) =
            (colours.iter().map(|_| Writer::default()).collect(), Writer::default());
        for (shade, own) in shades.zip(self.moves.1.windows(2)) {
            let (path, shape) = shade.map_or((&mut crosses, &cross), |shade| (&mut paths[shade], &square));
            path.word(&self.moves.0[own[0]..own[1]]).word(shape);
        }
        html! {
            @for (colour, path) in colours.iter().zip(paths).filter(|(_, path)| !path.0.is_empty()) {
                path d=(PreEscaped(path.finish())) fill=(colour) {}
            }
            path d=(PreEscaped(crosses.finish())) stroke=(INK) stroke-width="0.7" fill="none" {}
            path d=(self.outlines) stroke="#000" stroke-opacity="0.45" stroke-width="0.7" fill="none" {}
        }
    }

    pub fn values(
        &self,
        name: &str,
        title: &str,
        values: impl Iterator<Item = Option<f64>>,
        range: Axis,
        scale: Scale,
    ) -> Figure {
        let colours: Vec<String> = (0..=SHADES as u8).map(|shade| scale.at(f64::from(shade) / SHADES)).collect();
        let (top, width) = (tenths(self.frame.foot()), 288.0);
        let body = html! {
            (self.draw(&colours, values.map(|value| Some((range.share(value?) * SHADES + 0.5) as usize))))
            @for shade in 0..SHADES as u8 {
                rect x=(LEFT + f64::from(shade) * width / SHADES) y=(top) width="4.4" height="10" fill=(colours[usize::from(shade) + 1]) {}
            }
            @for tick in range.ticks(6) {
                text x=(tenths(LEFT + range.share(tick) * width)) y=(top + 24.0) text-anchor="middle" { (tick_text(tick)) }
            }
            text x=(LEFT + width + 10.0) y=(top + 10.0) { (range.label) }
        };
        self.frame.figure(name, title, body, self.hover)
    }

    pub fn statuses(&self, statuses: &[Status]) -> Figure {
        let count = |status: Status| statuses.iter().filter(|&&own| own == status).count();
        let present = Status::ALL.into_iter().filter(|&status| count(status) > 0);
        let legend: Vec<(&str, String)> = present
            .map(|status| (colours::of_status(status), format!("{} {}", count(status), status.name())))
            .collect();
        let colours = Status::ALL.map(|status| colours::of_status(status).to_owned());
        let body = html! { (self.draw(&colours, statuses.iter().map(|&status| Some(status as usize)))) (self.frame.legend(&legend)) };
        self.frame.figure("status", "Status", body, self.hover)
    }
}
