//! What a bench was found to do.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EffectKind {
    Late,
    Settling,
    Nonlinear,
    Floor,
    Rounding,
    GainWander,
    PhaseWander,
    WarmUp,
    LostWrites,
    ShifterSteps,
    Attenuator,
    OffLeak,
    Interaction,
}

impl EffectKind {
    /// Its name, and what to change.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Late => {
                ("Late readings", "Trigger a fresh reading after each state, and empty the receiver's output queue.")
            }
            Self::Settling => {
                ("Unsettled readings", "Wait longer after each state, and clear the receiver's averaging.")
            }
            Self::Nonlinear => (
                "Nonlinear receiver",
                "Lower the level to keep the receiver out of compression, or calibrate its detector.",
            ),
            Self::Floor => ("Power floor", "Zero the power sensor, narrow the bandwidth or raise the level."),
            Self::Rounding => ("Rounded readings", "Ask the receiver for more digits, or average several readings."),
            Self::GainWander => {
                ("Gain wander", "Let the bench warm up, hold the receiver in one range, and check the connectors.")
            }
            Self::PhaseWander => {
                ("Phase wander", "Lock the source and the receiver to one reference, and keep the cables still.")
            }
            Self::WarmUp => ("Warm-up", "Let the array reach its working temperature first."),
            Self::LostWrites => (
                "Lost writes",
                "Slow the control bus down, or read the codes back. Loading the constants may fail in the same way.",
            ),
            Self::ShifterSteps => {
                ("Shifter steps", "The constants, export and pattern allow for it, so no action is needed.")
            }
            Self::Attenuator => {
                ("Attenuator steps", "Check attenuator_step_db. The constants, export and pattern allow for it.")
            }
            Self::OffLeak => ("Leak when off", "Use the coded or the Walsh method, which switch nothing off."),
            Self::Interaction => (
                "Interaction",
                "Use the coded or the Walsh method, which average over the neighbours' codes, and check the loaded array.",
            ),
        }
    }

    pub fn title(self) -> &'static str {
        self.words().0
    }

    pub fn advice(self) -> &'static str {
        self.words().1
    }
}

/// Something to draw.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    pub title: &'static str,
    /// Of x and y, with their units.
    pub labels: [&'static str; 2],
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Effect {
    pub kind: EffectKind,
    /// False if it only widens the sigmas, or leaves no result.
    pub corrected: bool,
    /// What happened, with its size.
    pub text: String,
    pub size: f64,
    pub unit: &'static str,
    /// The rms error that ignoring it would have caused, in phase and in amplitude together. For shifters and
    /// attenuators it is that of the loaded array.
    pub cost_deg: Option<f64>,
    pub advice: &'static str,
    pub frequency_hz: f64,
    #[serde(skip)]
    pub curves: Vec<Curve>,
}

impl Effect {
    pub fn new(kind: EffectKind, size: f64, unit: &'static str, text: String) -> Self {
        let advice = kind.advice();
        Self { kind, corrected: true, text, size, unit, cost_deg: None, advice, frequency_hz: 0.0, curves: Vec::new() }
    }

    pub fn uncorrected(self) -> Self {
        Self { corrected: false, ..self }
    }
}
