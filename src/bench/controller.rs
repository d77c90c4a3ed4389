//! An array controller that takes lines of text, over TCP or a serial port.

use serde::Deserialize;

use super::template::{Template, Value};
use super::wire::Wire;
use super::{Changes, Controller};
use crate::array::{ArrayModel, Setting};
use crate::error::{Error, Result, quoted};

pub const CHANNEL_NAMES: [&str; 9] =
    ["phase", "phase_deg", "attenuator", "attenuator_db", "enabled", "channel", "address", "module", "index"];
pub const MODULE_NAMES: [&str; 2] = ["channels", "module"];

/// Which commands the controller answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Replies {
    #[default]
    None,
    Latch,
    Each,
}

#[derive(Clone, Debug)]
pub struct Commands {
    pub setup: Vec<String>,
    pub channel: Template,
    /// If present, a module's channels go into one command, joined by the separator.
    pub module: Option<(Template, String)>,
    pub latch: Option<String>,
    pub replies: Replies,
    /// What a good reply begins with.
    pub acknowledgement: String,
    pub terminator: String,
}

pub struct TextController {
    wire: Wire,
    commands: Commands,
    array: ArrayModel,
    changes: Changes,
    /// Each channel's place within its module.
    indices: Vec<usize>,
}

impl TextController {
    pub fn new(wire: Wire, commands: Commands, array: &ArrayModel) -> Result<Self> {
        let mut indices: Vec<usize> = (0..array.len()).collect();
        Changes::modules_by_address(array)
            .iter()
            .for_each(|channels| channels.iter().enumerate().for_each(|(index, &channel)| indices[channel] = index));
        let changes = Changes::new(array, commands.module.is_some());
        let mut controller = Self { wire, commands, array: array.clone(), changes, indices };
        controller
            .send(controller.commands.setup.clone(), controller.commands.replies == Replies::Each)
            .map(|()| controller)
    }

    fn send(&mut self, commands: Vec<String>, answered: bool) -> Result<()> {
        let terminator = &self.commands.terminator;
        if !answered {
            return self.wire.send(
                commands.iter().flat_map(|command| [command.as_str(), terminator]).collect::<String>().as_bytes(),
            );
        }
        for command in commands {
            self.wire.send(format!("{command}{terminator}").as_bytes())?;
            let mut reply = self.wire.line()?;
            // Many serial consoles echo.
            if reply == command.trim() && !reply.starts_with(&self.commands.acknowledgement) {
                reply = self.wire.line()?;
            }
            if !reply.starts_with(&self.commands.acknowledgement) {
                return Err(Error::Bench(format!("it answered {} to {}", quoted(&reply), quoted(&command))));
            }
        }
        Ok(())
    }

    fn command(&self, channel: usize, setting: Setting) -> String {
        let (element, control) = (&self.array.elements[channel], &self.array.control);
        self.commands.channel.fill(&[
            Value::Whole(setting.phase_code.into()),
            Value::Real(360.0 * f64::from(setting.phase_code) / f64::from(1u32 << control.phase_bits)),
            Value::Whole(setting.attenuator_code.into()),
            Value::Real((control.loss_db(setting.attenuator_code) * 1e6).round() / 1e6 + 0.0),
            Value::Whole(setting.enabled.into()),
            Value::Whole(channel),
            Value::Whole(element.address),
            Value::Whole(element.module.unwrap_or(0)),
            Value::Whole(self.indices[channel]),
        ])
    }
}

impl Controller for TextController {
    fn set(&mut self, settings: &[Setting], _frequency_hz: f64) -> Result<bool> {
        let channels = self.changes.take(settings);
        let each = |channels: &[usize]| {
            channels.iter().map(|&channel| self.command(channel, settings[channel])).collect::<Vec<_>>()
        };
        let module_of = |channel: &usize| self.array.elements[*channel].module.unwrap_or(0);
        let commands = match &self.commands.module {
            None => each(&channels),
            Some((template, separator)) => {
                let whole = |own: &[usize]| {
                    template.fill(&[Value::Text(&each(own).join(separator)), Value::Whole(module_of(&own[0]))])
                };
                channels.chunk_by(|a, b| module_of(a) == module_of(b)).map(whole).collect()
            }
        };
        if !channels.is_empty() {
            self.send(commands, self.commands.replies == Replies::Each)?;
            self.send(self.commands.latch.iter().cloned().collect(), self.commands.replies != Replies::None)?;
        }
        Ok(!channels.is_empty())
    }
}
