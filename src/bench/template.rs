//! Commands with places for numbers, such as `SET {address} {phase:02X}`.

use crate::error::quoted;

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    /// The name's place among those allowed, the least digits, and the base.
    Slot(usize, usize, char),
}

#[derive(Clone, Debug, Default)]
pub struct Template(Vec<Part>);

pub enum Value<'a> {
    Whole(usize),
    Real(f64),
    Text(&'a str),
}

impl Template {
    /// `{{` and `}}` are the braces themselves.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, String> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some(start) = rest.find('{') {
            parts.push(Part::Text(rest[..start].replace("}}", "}")));
            if let Some(after) = rest[start..].strip_prefix("{{") {
                parts.push(Part::Text("{".into()));
                rest = after;
                continue;
            }
            let (inside, after) = rest[start + 1..].split_once('}').ok_or("has a brace that is never closed")?;
            let (name, style) = inside.split_once(':').unwrap_or((inside, ""));
            let place = names
                .iter()
                .position(|&own| own == name)
                .ok_or_else(|| format!("has {}, which is none of {}", quoted(name), names.join(", ")))?;
            let digits = style.trim_end_matches(['x', 'X', 'b']);
            let width = if digits.is_empty() { Some(0) } else { digits.parse().ok().filter(|&width| width <= 32) };
            parts.push(Part::Slot(
                place,
                width.ok_or("has a style that is not like 03, 02X or 06b")?,
                style[digits.len()..].chars().next().unwrap_or('d'),
            ));
            rest = after;
        }
        parts.push(Part::Text(rest.replace("}}", "}")));
        Ok(Self(parts))
    }

    pub fn uses(&self, place: usize) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Slot(own, ..) if *own == place))
    }

    /// `values` run parallel to the names.
    pub fn fill(&self, values: &[Value]) -> String {
        let text = |part: &Part| match *part {
            Part::Text(ref text) => text.clone(),
            Part::Slot(place, width, base) => match (&values[place], base) {
                (Value::Whole(value), 'x') => format!("{value:0width$x}"),
                (Value::Whole(value), 'X') => format!("{value:0width$X}"),
                (Value::Whole(value), 'b') => format!("{value:0width$b}"),
                (Value::Whole(value), _) => format!("{value:0width$}"),
                (Value::Real(value), _) => value.to_string(),
                (Value::Text(text), _) => (*text).to_owned(),
            },
        };
        self.0.iter().map(text).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fills_in_any_base_and_names_a_mistyped_place() {
        let template = Template::parse("{{W {a:02X}/{a:06b} {b}}}", &["a", "b"]).unwrap();
        assert_eq!(template.fill(&[Value::Whole(11), Value::Real(2.5)]), "{W 0B/001011 2.5}");
        assert!(Template::parse("{adress}", &["address"]).unwrap_err().contains("\"adress\""));
    }
}
