"""The vices that trials.py gives its benches, at the sizes that ordinary benches have."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

Keys = dict[str, float | list[float]]
MIXES = ["none", "single", "mixed"]
# The simulator's defaults are real effects, and a clean bench has none.
CLEAN: Keys = {"drift_db": 0, "drift_deg": 0, "attenuator_deg_per_db": 0}


@dataclass(frozen=True)
class Setup:
    """What decides which vices apply, and how large they are. Amplitudes are in units of one channel."""

    method: str
    reading: str
    phase_bits: int
    readings: int
    amplitudes: list[float]
    stray: float
    nearly_aligned: bool
    reads_attenuators: bool

    def levels(self) -> tuple[float, float]:
        """Estimates of the usual and the strongest amplitude among the readings that give the gains."""
        total = math.sqrt(sum(amplitude**2 for amplitude in self.amplitudes))
        aligned = sum(self.amplitudes) + self.stray
        # The gains' errors lift the strongest channel above its design.
        strongest = 1.3 * max(self.amplitudes)
        if self.method == "mte":
            return math.hypot(strongest, self.stray), 2 * strongest + self.stray
        if self.method in ("rev", "harmonic"):
            resting = max(7 * total / math.sqrt(len(self.amplitudes)), 3.5 * strongest)
            return min(resting, aligned), min(resting + 2 * strongest, aligned)
        # The largest of M exponential powers is about ln M times their mean.
        peak = min(total * math.sqrt(math.log(self.readings)) + self.stray, aligned)
        return math.hypot(total, self.stray), aligned if self.method == "dynamic" and self.nearly_aligned else peak


@dataclass(frozen=True)
class Vice:
    name: str
    # The kinds of `bench_effects` that name it rightly.
    kinds: tuple[str, ...]
    keys: Callable[[random.Random, Setup], Keys]
    applies: Callable[[Setup], bool] = lambda _: True


def size(draw: random.Random, low: float, high: float) -> float:
    """Even on a logarithmic scale, to three figures."""
    return float(f"{low * (high / low) ** draw.random():.3g}")


def signed(draw: random.Random, low: float, high: float) -> float:
    return draw.choice([-1, 1]) * size(draw, low, high)


def compression(draw: random.Random, setup: Setup) -> Keys:
    loss_db, knee = size(draw, 0.3, 1.5), draw.choice([1, 2, 3])
    # Rapp's law, solved for the 1 dB point that gives this loss at the strongest level.
    drive_db = 10 / knee * math.log10((10 ** (knee * loss_db / 10) - 1) / (10 ** (knee / 10) - 1))
    return {
        "compression_point_db": round(20 * math.log10(setup.levels()[1]) - drive_db, 2),
        "compression_knee": knee,
        "compression_deg_per_db": signed(draw, 1, 6),
    }


def log_law(draw: random.Random, _: Setup) -> Keys:
    return {
        "log_slope_error": signed(draw, 0.01, 0.04),
        "log_bow_db": signed(draw, 0.1, 0.5),
        "log_bow_span_db": size(draw, 20, 50),
    }


def floor(draw: random.Random, setup: Setup) -> Keys:
    usual_power = setup.levels()[0] ** 2
    return {"power_floor": signed(draw, 0.005 * usual_power, 0.05 * usual_power)}


def jumps(draw: random.Random, setup: Setup) -> float:
    """The rate that gives two to four jumps in a run, on average."""
    return round(draw.uniform(2, 4) * 8 * len(setup.amplitudes) / setup.readings, 3)


def gain_jumps(draw: random.Random, setup: Setup) -> Keys:
    return {"jumps": jumps(draw, setup), "jump_db": size(draw, 0.1, 0.5)}


def phase_jumps(draw: random.Random, setup: Setup) -> Keys:
    return {"jumps": jumps(draw, setup), "jump_deg": size(draw, 3, 30)}


def warm_up(draw: random.Random, setup: Setup) -> Keys:
    run = setup.readings / len(setup.amplitudes)
    return {
        "warm_up_db": size(draw, 0.05, 0.3),
        "warm_up_deg": size(draw, 1, 5),
        "warm_up_readings_per_channel": size(draw, 0.2 * run, run),
    }


def shared_bit(draw: random.Random, setup: Setup) -> Keys:
    errors_deg = [0.0] * setup.phase_bits
    errors_deg[draw.choice(range(setup.phase_bits)[-3:])] = signed(draw, 3, 10)
    return {"shared_bit_errors_deg": errors_deg}


def iq_imbalance(draw: random.Random, _: Setup) -> Keys:
    return {"iq_gain_db": signed(draw, 0.3, 1), "iq_skew_deg": signed(draw, 2, 6)}


def attenuator(draw: random.Random, _: Setup) -> Keys:
    return {"attenuator_step_error": signed(draw, 0.02, 0.08), "attenuator_deg_per_db": signed(draw, 0.3, 1.5)}


def reads_power(setup: Setup) -> bool:
    return setup.reading == "power"


def reads_phase(setup: Setup) -> bool:
    return setup.reading == "complex"


VICES = [
    Vice("late", ("late",), lambda draw, _: {"late_readings": draw.choice([1, 1, 2, 3])}),
    Vice("lag", ("settling",), lambda draw, _: {"unsettled_share": size(draw, 0.03, 0.3)}),
    Vice("average", ("settling", "late"), lambda draw, _: {"averaged_readings": draw.choice([2, 3, 4])}),
    Vice("floor", ("floor",), floor, reads_power),
    Vice("compression", ("nonlinear",), compression),
    Vice("log_law", ("nonlinear",), log_law, reads_power),
    Vice("rounding", ("rounding",), lambda draw, _: {"rounding_db": draw.choice([0.1, 0.25, 0.5, 1])}, reads_power),
    Vice("gain_ramp", ("gain_wander",), lambda draw, _: {"drift_db": signed(draw, 0.2, 1)}),
    Vice("gain_walk", ("gain_wander",), lambda draw, _: {"walk_db": size(draw, 0.1, 0.5)}),
    Vice("gain_jumps", ("gain_wander",), gain_jumps),
    Vice("phase_ramp", ("phase_wander",), lambda draw, _: {"drift_deg": signed(draw, 3, 30)}, reads_phase),
    Vice("offset", ("phase_wander",), lambda draw, _: {"offset_deg_per_reading": signed(draw, 0.1, 10)}, reads_phase),
    Vice("phase_walk", ("phase_wander",), lambda draw, _: {"walk_deg": size(draw, 2, 20)}, reads_phase),
    Vice("phase_jumps", ("phase_wander",), phase_jumps, reads_phase),
    Vice("warm_up", ("warm_up",), warm_up),
    Vice("step_scale", ("shifter_steps",), lambda draw, _: {"shifter_step_error": signed(draw, 0.02, 0.08)}),
    Vice("shared_bit", ("shifter_steps",), shared_bit),
    Vice("code_loss", ("shifter_steps",), lambda draw, _: {"shifter_loss_db": size(draw, 0.5, 2)}),
    Vice("iq", ("shifter_steps",), iq_imbalance),
    Vice("attenuator", ("attenuator",), attenuator, lambda setup: setup.reads_attenuators),
    Vice("lost_writes", ("lost_writes",), lambda draw, _: {"lost_writes": size(draw, 0.001, 0.005)}),
    Vice("lost_requests", ("lost_writes",), lambda draw, _: {"lost_requests": size(draw, 0.001, 0.005)}),
    Vice(
        "off_leak",
        ("off_leak",),
        lambda draw, _: {"off_leak_db": -size(draw, 25, 45)},
        lambda setup: setup.method == "mte",
    ),
    Vice("interaction", ("interaction",), lambda draw, _: {"interaction_db": -size(draw, 28, 40)}),
]


def draw_vices(seed: int, mix: str, setup: Setup) -> tuple[list[Vice], Keys]:
    """The vices of one bench and their keys in the simulator's file. `mix` is one of MIXES, or "all"."""
    if mix == "all":
        mix = random.Random(f"mix {seed}").choice(MIXES)
    draw = random.Random(f"vices {seed}")
    count = {"none": 0, "single": 1, "mixed": draw.randint(2, 4)}[mix]
    vices = draw.sample([vice for vice in VICES if vice.applies(setup)], count)
    keys: Keys = {}
    for vice in vices:
        keys |= vice.keys(draw, setup)
    return vices, keys
