"""What the response of every code costs on the bench, and what it gains once the constants are loaded."""

from .harness import Bench, print_table, rms

CONTROL = "phase_bits = 6\nattenuator_bits = 5\nattenuator_step_db = 0.5\ncan_switch_off = true"
READING_S = 0.005
# Rows, columns and seeds.
ARRAYS = [(2, 4, 8), (4, 4, 8), (4, 8, 8), (8, 8, 6), (12, 16, 4), (32, 32, 2), (60, 60, 1)]
# Six powers for each of a channel's 12 unknowns, which is what a fit without a prior takes, and the probes.
AMPLE_PER_CHANNEL = 72
AMPLE_EXTRA = 256
LEAN_PER_CHANNEL = 24


def calibrate(bench: Bench, seeds: int, options: str) -> tuple[float, float, float]:
    """The most readings, the rms loaded error in degrees, and the most processor seconds."""
    readings, errors_deg, seconds = [], [], []
    for seed in range(1, seeds + 1):
        (bench.folder / "sim.toml").write_text(f'seed = {seed}\nreading = "power"\n')
        cost = bench.run(f"calibrate array.toml --bench sim:sim.toml --seed {seed} {options} --restart --out out")
        summary = bench.summary("out")
        readings.append(summary["readings"])
        errors_deg.append(summary["true_error"][0]["aligned_rms_deg"])
        seconds.append(cost.processor_seconds)
    return max(readings), rms(errors_deg), max(seconds)


def run(bench: Bench) -> None:
    table = []
    for rows, columns, seeds in ARRAYS:
        channels = rows * columns
        bench.array(rows, columns, CONTROL)
        readings, loaded_deg, seconds = calibrate(bench, seeds, "--states")
        ample = AMPLE_PER_CHANNEL * channels + AMPLE_EXTRA
        others = [f"--states --readings {LEAN_PER_CHANNEL * channels}", f"--states --readings {ample}", ""]
        others_deg = [calibrate(bench, seeds, options)[1] for options in others]
        table.append([channels, readings / channels, loaded_deg, *others_deg, readings * READING_S / 60, seconds])
    budgets = [f"From {count} a channel, °" for count in (LEAN_PER_CHANNEL, AMPLE_PER_CHANNEL)]
    header = ["Channels", "Readings a channel", "Loaded, °", *budgets, "Plain run, °"]
    print_table("Every code, from powers", [*header, "Minutes at 5 ms", "Processor, s"], table)
