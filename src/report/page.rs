//! report.html. Every text passes through maud, which escapes it; only our own style, script and
//! lists of numbers do not.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Mood, Report, Section};
use crate::array::Status;
use crate::error::printable;

/// Labels with their texts.
type Pairs<'a> = &'a [(&'a str, String)];

/// Our own sentences put a command in backticks. Anything else in backticks is the user's, and stays as it is.
fn prose(text: &str) -> Markup {
    const COMMANDS: [&str; 4] = ["phasecal ", "check", "combine", "solve "];
    let text = printable(text);
    let parts: Vec<&str> = text.split('`').collect();
    let is_command = |part: &&str| COMMANDS.iter().any(|command| part.starts_with(command));
    let has_commands = parts.len() % 2 == 1 && parts.iter().skip(1).step_by(2).all(is_command);
    html! {
        @if has_commands {
            @for (place, part) in parts.iter().enumerate() { @if place % 2 == 1 { code { (part) } } @else { (part) } }
        } @else { (text) }
    }
}

fn pairs(rows: Pairs) -> Markup {
    html! { table.pairs { @for (label, text) in rows { tr { th scope="row" { (printable(label)) } td { (prose(text)) } } } } }
}

fn section(section: &Section) -> Markup {
    html! {
        section {
            h2 { (section.title) }
            @if !section.note.is_empty() { p.note { (prose(&section.note)) } }
            @if let Some((header, rows)) = section.table.split_first() {
                table.listing {
                    thead { tr { @for heading in header { th { (heading) } } } }
                    tbody { @for row in rows { tr { @for cell in row { td class=[(cell == "FAIL").then_some("failed")] { (printable(cell)) } } } } }
                }
            }
            @if !section.figures.is_empty() { div.figures { @for figure in &section.figures { figure { (figure.svg) } } } }
        }
    }
}

pub fn page(report: &Report, title: &str, lines: Pairs, warnings: &[String], settings: Pairs) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
                title { (printable(title)) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (printable(title)) }
                @if let Some((mood, text)) = &report.verdict {
                    p class={"verdict " (match mood { Mood::Good => "good", Mood::Doubtful => "doubtful", Mood::Bad => "bad" })} { (printable(text)) }
                }
                @for own in &report.first { (section(own)) }
                section {
                    h2 { "Summary" }
                    (pairs(lines))
                    @if !warnings.is_empty() { ul.warnings { @for warning in warnings { li { (prose(warning)) } } } }
                }
                @for own in &report.sections { (section(own)) }
                section { h2 { "Settings" } (pairs(settings)) }
                @if report.wants_signatures {
                    div.signatures { @for role in ["Measured by", "Checked by", "Accepted by"] { p { (role) ", date and signature" } } }
                }
                @if let Some(hover) = &report.hover {
                    div #tip hidden data-statuses=(Status::ALL.map(Status::name).join(",")) data-channels=(PreEscaped(hover)) {}
                    script { (PreEscaped(include_str!("hover.js"))) }
                }
            }
        }
    };
    page.into_string()
}
