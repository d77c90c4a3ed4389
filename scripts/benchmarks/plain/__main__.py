"""python -m benchmarks.plain METHOD READINGS: writes plain/channels.csv, and the time that reading and solving took."""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

method, readings = sys.argv[1:]
solver = importlib.import_module(f"{__package__}.{method}")
Path("plain").mkdir(exist_ok=True)
start = time.perf_counter()
gains = solver.solve(np.loadtxt(readings, delimiter=",", skiprows=1))
seconds = time.perf_counter() - start
table = np.column_stack([np.arange(len(gains)), 20 * np.log10(abs(gains)), np.angle(gains, deg=True)])
np.savetxt("plain/channels.csv", table, "%d,%.5f,%.5f", header="channel,amplitude_db,phase_deg", comments="")
print(f"solved after {seconds} s", file=sys.stderr)
