//! One simulated array, drawn from a seed: the truth that a calibration should find.

use super::coupling::Coupling;
use super::{SimConfig, streams};
use crate::array::{ArrayModel, Setting, Shifter};
use crate::bench::SignalPath;
use crate::math::random::Random;
use crate::math::{Complex64, ONE, ZERO, amplitude_to_db, from_db_deg};

/// Switches are built alike, so the phases of their leaks differ little.
const LEAK_SCATTER_DEG: f64 = 20.0;
/// The rms phases by which channels differ in a named mode or polarisation, and away from room temperature.
const MODE_DEG: f64 = 30.0;
const DEG_PER_K: f64 = 0.3;
const ROOM_C: f64 = 25.0;

/// The bits that are stuck, and the values at which they are.
#[derive(Clone, Copy, Default)]
struct StuckBits {
    mask: u16,
    value: u16,
}

impl StuckBits {
    fn apply(self, code: u16) -> u16 {
        code & !self.mask | self.value
    }
}

/// One channel's shifter and attenuator. Each bit that is set multiplies the nominal response by its error.
pub struct Switches {
    phase_errors: Vec<Complex64>,
    attenuator_errors: Vec<Complex64>,
    stuck_phase: StuckBits,
    stuck_attenuator: StuckBits,
    /// What the switch passes when it is off.
    leak: Option<Complex64>,
}

impl Switches {
    pub fn is_stuck(&self) -> bool {
        self.stuck_phase.mask != 0 || self.stuck_attenuator.mask != 0
    }

    pub fn response(&self, shifter: &Shifter, setting: Setting) -> Complex64 {
        let phase_code = self.stuck_phase.apply(setting.phase_code).min((shifter.codes() - 1) as u16);
        let attenuator_code =
            self.stuck_attenuator.apply(setting.attenuator_code).min((shifter.attenuations.len() - 1) as u16);
        let leak = self.leak.filter(|_| !setting.enabled);
        let enabled = setting.enabled || leak.is_some();
        let response = shifter.response(Setting { phase_code, attenuator_code, enabled })
            * error_of(&self.phase_errors, phase_code)
            * error_of(&self.attenuator_errors, attenuator_code);
        leak.map_or(response, |leak| response * leak)
    }

    /// The factor by which the bits' errors change the gain, on average over the phase codes.
    pub fn mean_error(&self) -> Complex64 {
        self.phase_errors.iter().map(|error| (1.0 + error) / 2.0).product()
    }

    /// The same, on top of the factors that all shifters have at each code.
    pub fn mean_error_with(&self, shared: &[Complex64]) -> Complex64 {
        let errors = shared.iter().enumerate().map(|(code, shared)| shared * error_of(&self.phase_errors, code as u16));
        errors.sum::<Complex64>() / shared.len() as f64
    }
}

fn error_of(bit_errors: &[Complex64], code: u16) -> Complex64 {
    bit_errors.iter().enumerate().map(|(bit, &error)| [ONE, error][usize::from(code >> bit & 1)]).product()
}

pub struct Hardware {
    /// By frequency, then channel: at code 0, along the signal's path but without the way to a probe.
    pub gains: Vec<Vec<Complex64>>,
    pub open: Vec<bool>,
    pub switches: Vec<Switches>,
}

impl Hardware {
    pub fn new(array: &ArrayModel, config: &SimConfig, path: SignalPath) -> Self {
        let mut random = Random::new(config.seed, streams::HARDWARE);
        let mut gains: Vec<Complex64> = Vec::with_capacity(array.len());
        for element in &array.elements {
            let (error, anywhere) = (random.complex_normal(), 360.0 * random.uniform());
            let phase_deg = config.phase_error_deg.map_or(anywhere, |sigma| sigma * error.im);
            gains.push(from_db_deg(element.design_db + config.gain_error_db * error.re, phase_deg));
        }
        let by_chance = random.permutation(array.len())[..array.len() / 64].to_vec();
        config.dead.as_ref().unwrap_or(&by_chance).iter().for_each(|&channel| gains[channel] = ZERO);
        for fault in &config.faults {
            let factor = if fault.dead { ZERO } else { from_db_deg(fault.gain_db, fault.phase_deg) };
            (0..array.len())
                .filter(|&channel| fault.affects(array, channel))
                .for_each(|channel| gains[channel] *= factor);
        }
        apply_condition(&mut gains, config);
        let delays_s: Vec<f64> = gains.iter().map(|_| 1e-12 * config.delay_error_ps * random.normal()).collect();
        let centre_hz = array.frequencies_hz[array.frequencies_hz.len() / 2];
        let coupling =
            config.coupling_db.filter(|_| path.is_radiated()).map(|level_db| Coupling::new(array, config, level_db));
        let open: Vec<bool> = (0..array.len())
            .map(|channel| config.faults.iter().any(|fault| fault.open && fault.affects(array, channel)))
            .collect();
        let mut network = Random::new(config.seed, streams::PILOT);
        let on_path = |&open: &bool| match path {
            SignalPath::Radiated => f64::from(!open).into(),
            SignalPath::Reflected => ONE,
            SignalPath::Pilot => from_db_deg(0.5 * network.normal(), 360.0 * network.uniform()),
        };
        let on_path: Vec<Complex64> = open.iter().map(on_path).collect();
        let at = |&frequency_hz: &f64| {
            // What a channel couples into its neighbours is radiated by them, and so becomes part of its own gain.
            let mut embedded = on_path.clone();
            if let Some(coupling) = &coupling {
                let given = coupling.onto_all(&vec![ONE; array.len()], frequency_hz);
                embedded.iter_mut().zip(given).for_each(|(embedded, given)| *embedded *= 1.0 + given);
            }
            let delayed = |delay_s: &f64| Complex64::cis(-std::f64::consts::TAU * (frequency_hz - centre_hz) * delay_s);
            gains
                .iter()
                .zip(&delays_s)
                .zip(embedded)
                .map(|((gain, delay_s), embedded)| gain * delayed(delay_s) * embedded)
                .collect()
        };
        let mut switches: Vec<_> =
            (0..array.len()).map(|channel| switches(array, config, channel, &mut random)).collect();
        if let Some(leak_db) = config.off_leak_db {
            let mut random = Random::new(config.seed, streams::OFF_LEAK);
            let common_deg = 360.0 * random.uniform();
            for switches in &mut switches {
                switches.leak = Some(from_db_deg(leak_db, common_deg + LEAK_SCATTER_DEG * random.normal()));
            }
        }
        Self { gains: array.frequencies_hz.iter().map(at).collect(), open, switches }
    }
}

/// Each mode and polarisation has a path of its own through a channel, and each channel warms at a rate of its own.
fn apply_condition(gains: &mut [Complex64], SimConfig { condition, seed, .. }: &SimConfig) {
    let names = [&condition.mode, &condition.polarisation].into_iter().flatten();
    let by_name = names.map(|name| (streams::MODE + u64::from(crc32fast::hash(name.as_bytes())), MODE_DEG));
    let by_warmth = condition.temperature_c.map(|celsius| (streams::TEMPERATURE, DEG_PER_K * (celsius - ROOM_C)));
    for (stream, sigma_deg) in by_name.chain(by_warmth) {
        let mut random = Random::new(*seed, stream);
        gains.iter_mut().for_each(|gain| *gain *= from_db_deg(0.0, sigma_deg * random.normal()));
    }
}

fn switches(array: &ArrayModel, config: &SimConfig, channel: usize, random: &mut Random) -> Switches {
    let control = &array.control;
    let mut error = |sigma_db: f64, sigma_deg: f64| {
        let draw = random.complex_normal();
        from_db_deg(sigma_db * draw.re, sigma_deg * draw.im)
    };
    // A smaller bit has a smaller error, though not in proportion.
    let share = |bit: u32| 0.6f64.powi((control.phase_bits - 1 - bit) as i32);
    let phase_errors = (0..control.phase_bits)
        .map(|bit| error(config.bit_error_db * share(bit), config.bit_error_deg * share(bit)))
        .collect();
    let attenuator_error = |bit: u32| {
        let loss_db = match &control.attenuator_table {
            Some(table) => table[0].get(1 << bit).map_or(0.0, |own| -amplitude_to_db(own.norm())),
            None => control.attenuator_step_db * f64::from(1 << bit),
        };
        error(config.attenuator_error_db * loss_db.abs().min(1.0), 0.0)
            * from_db_deg(0.0, config.attenuator_deg_per_db * loss_db)
    };
    let attenuator_errors = (0..control.attenuator_bits).map(attenuator_error).collect();
    let stuck_bits = |attenuator: bool, bits: u32| {
        let entries = config.stuck.iter().filter(|stuck| stuck.channel == channel && stuck.attenuator == attenuator);
        entries.fold(StuckBits::default(), |all, stuck| {
            let mask = stuck.bit.map_or((1u32 << bits) - 1, |bit| 1 << bit) as u16;
            StuckBits { mask: all.mask | mask, value: all.value | if stuck.high { mask } else { 0 } }
        })
    };
    let (stuck_phase, stuck_attenuator) =
        (stuck_bits(false, control.phase_bits), stuck_bits(true, control.attenuator_bits));
    Switches { phase_errors, attenuator_errors, stuck_phase, stuck_attenuator, leak: None }
}
