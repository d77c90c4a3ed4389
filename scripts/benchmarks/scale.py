"""Time and memory at usual and ten times usual size, on rough benches, and for each reading."""

import json
import socket
import threading

import numpy as np

from .harness import Bench, print_table, random_gains

NOISE = "noise_db = 0.05\nnoise_floor = 0.1\nstray = [3, 1]\n"
RECEIVER = NOISE + "unsettled_share = 0.1\ncompression_point_db = 46\nshifter_step_error = 0.05\n"
# Sweeps move one channel at a time, which must stand out of the noise.
QUIET = "drift_db = 0\ndrift_deg = 0\n"
SWEPT = QUIET + "unsettled_share = 0.1\nwalk_db = 0.2\nshifter_step_error = 0.05\n"
BENCHES = [
    ("coded", "clean", NOISE),
    ("walsh", "clean", NOISE),
    (
        "coded",
        "rough",
        RECEIVER + "walk_db = 0.3\nwarm_up_deg = 3\ninteraction_db = -30\npower_floor = 100\nglitches = 0.002",
    ),
    ("walsh", "rough", RECEIVER + "late_readings = 1\nwalk_deg = 50\noffset_deg_per_reading = 5"),
    ("rev", "clean", QUIET),
    ("rev", "rough", SWEPT + "compression_point_db = 26"),
    ("mte", "clean", QUIET),
    ("mte", "rough", SWEPT + "compression_point_db = 26"),
    ("harmonic", "clean", QUIET),
    ("harmonic", "rough", SWEPT + "compression_point_db = 50\nwalk_deg = 10"),
]


def serve_once(listener: socket.socket, channels: int) -> None:
    rng = np.random.default_rng(1)
    gains, codes = random_gains(rng, channels), np.zeros(channels, int)
    turns = np.exp(2j * np.pi * np.arange(64) / 64)
    connection, _ = listener.accept()
    with connection, connection.makefile("rw") as stream:
        for line in stream:
            request = json.loads(line)
            reply: dict[str, object] = {"reading": "power"}
            if request["op"] == "measure":
                codes[request["channel"]] = request["phase"]
                reply = {
                    "id": request["id"],
                    "power_dbm": 20 * np.log10(abs(gains @ turns[codes])) + rng.normal(0, 0.05),
                }
            print(json.dumps(reply), file=stream, flush=True)


def own_time_per_reading_ms(bench: Bench) -> float:
    """All of the command's processor time, solving included, with the bench in another process."""
    bench.array(60, 60)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_once, args=(listener, 3600), daemon=True).start()
        cost = bench.run(
            f"calibrate array.toml --bench tcp://127.0.0.1:{listener.getsockname()[1]} --readings 21600 --out wire"
        )
    return float(1e3 * cost.processor_seconds / bench.summary("wire")["readings"])


def compare_benches(bench: Bench) -> None:
    bench.array(60, 60, "phase_bits = 6\ncan_switch_off = true")
    rows, clean_seconds = [], dict[str, float]()
    for method, name, simulator in BENCHES:
        (bench.folder / "bench.toml").write_text(simulator)
        bench.run(f"calibrate array.toml --bench sim:bench.toml --method {method} --restart --out live")
        cost = bench.run("solve array.toml live/journal.jsonl --out out", repeats=3)
        ratio = cost.seconds / clean_seconds.setdefault(method, cost.seconds)
        error_deg = bench.summary("live")["true_error"][0]["rms_deg"]
        rows.append([method, name, cost.seconds, ratio, cost.megabytes, error_deg])
    print_table("Clean and rough benches", ["Method", "Bench", "Seconds", "Ratio", "MB", "Error, °"], rows)


def run(bench: Bench) -> None:
    (bench.folder / "usual.toml").write_text(
        "noise_db = 0.05\nnoise_floor = 0.1\ndrift_db = 0.5\nstray = [3, 1]\nglitches = 0.002"
    )
    rows, first = [], None
    for side, other_side in [(60, 60), (180, 200)]:
        channels = side * other_side
        bench.array(side, other_side)
        bench.run(f"calibrate array.toml --bench sim:usual.toml --readings {6 * channels} --restart --out live")
        cost = bench.run("solve array.toml live/journal.jsonl --out out", repeats=5)
        first = first or cost.seconds
        error_deg = bench.summary("live")["true_error"][0]["rms_deg"]
        rows.append([channels, cost.seconds, cost.seconds / first, cost.megabytes, error_deg])
    print_table("Solving a coded journal", ["Channels", "Seconds", "Ratio", "MB", "Error, °"], rows)
    compare_benches(bench)
    print(f"\nOwn time for each reading at 3,600 channels: {own_time_per_reading_ms(bench):.3f} ms")
