"""Each method's error beside the Cramér-Rao bound of its own states. NumPy plays the rig and works out the bound."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .harness import Bench, Complexes, phase_errors_deg, print_table, random_gains, rms

NOISE_NEPERS = 0.05 / 8.686
# Of each of the real and imaginary parts, in units of one channel.
NOISE_FLOOR = 0.1 / np.sqrt(2)
PLOT = Path(__file__).parents[2] / "docs/accuracy.png"
# Readings a channel, from near the fewest that each method takes.
BUDGETS = {
    "coded": [5, 8, 16, 32],
    "rev": [4, 8, 16, 32],
    "mte": [5, 8, 16, 32],
    "walsh": [2, 4, 8, 16, 32],
    "dynamic": [2, 4, 8, 16, 32],
    "harmonic": [4, 8, 16, 32],
}
COMPLEX_METHODS = ("walsh", "harmonic", "dynamic")


@dataclass
class Point:
    method: str
    channels: int
    readings_per_channel: float
    error_deg: float
    bound_deg: float
    sigma_ratio: float


def with_noise(rng: np.random.Generator, fields: Complexes) -> Complexes:
    floor, jitter = rng.normal(size=(2, len(fields), 2)) @ [1, 1j]
    return np.asarray((fields + NOISE_FLOOR * floor) * np.exp(NOISE_NEPERS * jitter))


def responses(bench: Bench, method: str, channels: int) -> Complexes:
    """The nominal response of each channel at each step of the plan."""
    name = "codes.csv" if method == "dynamic" else "plan.csv"
    plan = np.loadtxt(bench.folder / "plan" / name, np.int32, delimiter=",", skiprows=1)
    turns = np.exp(2j * np.pi * np.arange(64) / 64)
    if method not in ("rev", "mte", "harmonic"):
        return np.asarray(turns[plan[:, -channels:]])
    step, other, channel, code = plan.T[:4]
    if method == "mte":
        matrix = np.zeros((len(plan), channels), complex)
        matrix[step, other] = 1
    else:
        matrix = turns[bench.read("plan/rests.csv", "phase_code")[0].astype(int).reshape(-1, channels)[other]]
    matrix[step, channel] = turns[code]
    return matrix


def bound_deg(matrix: Complexes, gains: Complexes, is_complex: bool) -> float:
    """The rms phase error that no unbiased estimator can beat, once the best common factor is removed."""
    fields, channels = matrix @ gains, len(gains)
    information = np.zeros((2 * channels, 2 * channels))
    for rows in np.array_split(np.arange(len(fields)), len(fields) // 2000 + 1):
        sigma = np.hypot(NOISE_NEPERS * abs(fields[rows]), NOISE_FLOOR)
        # By the logarithm of each gain, turned so that the real part lies along the reading.
        slopes = (np.exp(-1j * np.angle(fields[rows])) / sigma)[:, None] * matrix[rows] * gains
        for part in [slopes, -1j * slopes][: 1 + is_complex]:
            jacobian = np.hstack([part.real, -part.imag])
            information += jacobian.T @ jacobian
    share = abs(gains) ** 2 / np.sum(abs(gains) ** 2)
    if not is_complex:
        information[channels:, channels:] += information[0, 0] * channels * np.outer(share, share)
    covariance = np.linalg.inv(information)[channels:, channels:]
    variances = covariance.diagonal() - 2 * covariance @ share + share @ covariance @ share
    return float(np.degrees(np.sqrt(variances.mean())))


def measure(bench: Bench, method: str, side: int, per_channel: float, trials: int) -> Point:
    channels, is_complex = side * side, method in COMPLEX_METHODS
    rng = np.random.default_rng(side)
    gains = random_gains(rng, channels)
    bench.array(side, side, "phase_bits = 6\ncan_switch_off = true")
    bench.write("prior.csv", "channel,re,im", np.arange(channels), gains.real, gains.imag)
    shutil.rmtree(bench.folder / "plan", ignore_errors=True)
    prior = "--prior prior.csv" if method in ("rev", "mte", "harmonic") else ""
    bench.run(f"plan array.toml --method {method} --readings {round(per_channel * channels)} {prior} --out plan")
    matrix = responses(bench, method, channels)
    errors, scores = [], []
    for _ in range(trials):
        fields = with_noise(rng, matrix @ gains)
        steps = np.arange(len(fields))
        if is_complex:
            bench.write("plan/readings.csv", "step,re,im", steps, fields.real, fields.imag)
        else:
            bench.write("plan/readings.csv", "step,power_dbm", steps, 20 * np.log10(abs(fields)))
        bench.run("solve array.toml plan/readings.csv --out out")
        errors.append(phase_errors_deg(bench.gains("out"), gains))
        scores.append(errors[-1] / bench.read("out/channels.csv", "sigma_deg")[0])
    return Point(
        method, channels, len(matrix) / channels, rms(errors), bound_deg(matrix, gains, is_complex), rms(scores)
    )


def show(title: str, points: list[Point]) -> None:
    header = ["Method", "Channels", "Readings a channel", "Error, °", "Bound, °", "Error ÷ bound", "Error ÷ sigma"]
    rows = [
        [
            p.method,
            p.channels,
            p.readings_per_channel,
            p.error_deg,
            p.bound_deg,
            p.error_deg / p.bound_deg,
            p.sigma_ratio,
        ]
        for p in points
    ]
    print_table(title, header, rows)


def run(bench: Bench) -> None:
    sizes = [(3, 6, 200), (3, 12, 200), (8, 6, 40), (9, 6, 40), (16, 5, 10), (32, 6, 4), (60, 6, 2)]
    show("The coded method by size", [measure(bench, "coded", *size) for size in sizes])


def plot(points: list[Point]) -> None:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for number, method in enumerate(BUDGETS):
        own, axes = [p for p in points if p.method == method], panels[int(method in COMPLEX_METHODS)]
        readings = [p.readings_per_channel for p in own]
        axes.loglog(readings, [p.bound_deg for p in own], color=f"C{number}", linewidth=1)
        axes.loglog(readings, [p.error_deg for p in own], "osD"[number % 3], color=f"C{number}", label=method)
    for axes, title in zip(panels, ["Power readings", "Complex readings"], strict=True):
        axes.set(title=title, xlabel="Readings a channel")
        axes.set_xticks([2, 4, 8, 16, 32], ["2", "4", "8", "16", "32"])
        axes.set_yticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.legend()
    panels[0].set_ylabel("Phase error, ° rms")
    figure.suptitle(f"{points[0].channels} channels: measured error (marks) and Cramér-Rao bound (lines)")
    figure.savefig(PLOT, dpi=100)


def run_methods(bench: Bench) -> None:
    points = [measure(bench, method, 11, budget, 20) for method, budgets in BUDGETS.items() for budget in budgets]
    show("Error against readings", points)
    plot(points)
