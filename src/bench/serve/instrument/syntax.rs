//! SCPI's grammar: lines, headers and parameters.

use super::errors::*;

/// No header is longer, so such a command is refused and ends its line.
const DEEPEST_PATH: usize = 8;

/// One command of a line.
pub struct Command<'a> {
    /// The words from the root of the tree on, in capitals.
    pub path: Vec<String>,
    pub is_query: bool,
    pub arguments: Vec<&'a str>,
}

#[derive(Clone, Copy)]
pub enum Parameter {
    Boolean,
    /// The least and the most.
    Count(u32, u32),
    Hertz,
    Seconds,
    Dbm,
    /// As a manual writes them: `NORMal|SWAPped`.
    Keyword(&'static str),
    Quoted,
    /// Quoted or not.
    Name,
}

fn split_outside_quotes(text: &str, separator: char) -> Vec<&str> {
    let mut open_quote = None;
    let is_separator = |letter: char| {
        match open_quote {
            None if letter == '"' || letter == '\'' => open_quote = Some(letter),
            Some(quote) if quote == letter => open_quote = None,
            _ => {}
        }
        letter == separator && open_quote.is_none()
    };
    text.split(is_separator).map(str::trim).collect()
}

pub fn commands(line: &str) -> Vec<Command<'_>> {
    let (mut commands, mut branch) = (Vec::new(), Vec::new());
    for text in split_outside_quotes(line, ';').into_iter().filter(|text| !text.is_empty()) {
        let (header, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let words = header.strip_suffix('?').unwrap_or(header);
        // Without a leading colon, a command goes on from the branch of the one before.
        let mut path = if header.starts_with([':', '*']) { Vec::new() } else { branch.clone() };
        path.extend(words.strip_prefix(':').unwrap_or(words).split(':').map(str::to_ascii_uppercase));
        if !header.starts_with('*') {
            branch = path[..path.len() - 1].to_vec();
        }
        let arguments = if rest.is_empty() { Vec::new() } else { split_outside_quotes(rest, ',') };
        let is_too_deep = path.len() > DEEPEST_PATH;
        commands.push(Command { path, is_query: header.ends_with('?'), arguments });
        if is_too_deep {
            break;
        }
    }
    commands
}

/// The short form of the choice that `word` spells in its short or long form. No other abbreviation is allowed.
fn spelled<'a>(choices: &'a str, word: &str) -> Option<&'a str> {
    choices.split('|').find_map(|long| {
        let short = long.trim_end_matches(|letter: char| letter.is_ascii_lowercase());
        (word.eq_ignore_ascii_case(short) || word.eq_ignore_ascii_case(long)).then_some(short)
    })
}

fn without_suffix(word: &str) -> &str {
    word.trim_end_matches(|letter: char| letter.is_ascii_digit())
}

fn follows(nodes: &[&str], path: &[String]) -> bool {
    let Some((node, later_nodes)) = nodes.split_first() else { return path.is_empty() };
    let is_next = path.split_first().is_some_and(|(word, later_words)| {
        let word = if node.contains('#') { without_suffix(word) } else { word };
        spelled(node.trim_matches(['[', ']', '#']), word).is_some() && follows(later_nodes, later_words)
    });
    is_next || (node.starts_with('[') && follows(later_nodes, path))
}

impl Command<'_> {
    /// In `pattern`, a word in brackets is optional, and one with `#` takes a numeric suffix.
    pub fn has_header(&self, pattern: &str) -> bool {
        follows(&pattern.split(':').collect::<Vec<_>>(), &self.path)
    }

    /// The arguments in the form in which a query would give them. There is only one channel, trace and sensor.
    pub fn values(&self, parameters: &[Parameter]) -> Result<Vec<String>, Refusal> {
        if self.path.iter().any(|word| !matches!(&word[without_suffix(word).len()..], "" | "1")) {
            return Err(WRONG_HEADER_SUFFIX);
        }
        if self.arguments.len() != parameters.len() {
            return Err(if self.arguments.len() < parameters.len() { MISSING_PARAMETER } else { TOO_MANY_PARAMETERS });
        }
        parameters.iter().zip(&self.arguments).map(|(parameter, argument)| parameter.read(argument)).collect()
    }
}

/// `units` are in capitals, each with its factor.
fn number(argument: &str, units: &[(&str, f64)]) -> Result<f64, Refusal> {
    let digits = argument.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let value: f64 = digits.trim().parse().map_err(|_| WRONG_TYPE)?;
    let unit = argument[digits.len()..].to_ascii_uppercase();
    let (_, factor) = units.iter().chain(&[("", 1.0)]).find(|(name, _)| *name == unit).ok_or(WRONG_UNIT)?;
    Some(value * factor).filter(|value| value.is_finite()).ok_or(OUT_OF_RANGE)
}

fn unquoted(argument: &str) -> Option<&str> {
    ['"', '\''].into_iter().find_map(|quote| argument.strip_prefix(quote)?.strip_suffix(quote))
}

impl Parameter {
    fn read(self, argument: &str) -> Result<String, Refusal> {
        let within = |value: f64, least: f64, most: f64| {
            if (least..=most).contains(&value) { Ok(value.to_string()) } else { Err(OUT_OF_RANGE) }
        };
        match self {
            Self::Boolean => match argument.to_ascii_uppercase().as_str() {
                "ON" | "1" => Ok("1".into()),
                "OFF" | "0" => Ok("0".into()),
                _ => Err(ILLEGAL_VALUE),
            },
            Self::Count(least, most) => within(number(argument, &[])?.round(), least.into(), most.into()),
            Self::Hertz => {
                within(number(argument, &[("HZ", 1.0), ("KHZ", 1e3), ("MHZ", 1e6), ("GHZ", 1e9)])?, 0.0, f64::MAX)
            }
            Self::Seconds => within(number(argument, &[("S", 1.0), ("MS", 1e-3), ("US", 1e-6)])?, 1e-6, 1e6),
            Self::Dbm => within(number(argument, &[("DBM", 1.0)])?, -150.0, 30.0),
            Self::Keyword(choices) => spelled(choices, argument).map(String::from).ok_or(ILLEGAL_VALUE),
            Self::Quoted => unquoted(argument).map(String::from).ok_or(WRONG_TYPE),
            Self::Name => Ok(unquoted(argument).unwrap_or(argument).into()),
        }
    }
}
