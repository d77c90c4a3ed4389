#!/usr/bin/env python3
"""Stands in for the tutorial's board, a probe in its far field, and a power meter. It needs adapter.py beside it.

Like real hardware, it does not read the array file, so a wrong entry there has its real effect.
"""

from __future__ import annotations

import argparse
import cmath
import math
import random
import time

from adapter import Rig, serve

COLUMNS = 8
PITCH_MM = 16.0
LIGHT_MM_PER_S = 299_792_458e3
CHANNEL_DBM = -50.0
NOISE_DB = 0.03
METER_TIME_CONSTANT_MS = 0.45
FAULTS = {19: 0.0, 44: 0.3}  # What is left of these channels' amplitudes


class PracticeRig(Rig):
    settle_ms = 1.0  # The wait between latching and reading
    probe_deg = 0.0  # Where the probe stands, from boresight towards +x

    def __init__(self, channels: int) -> None:
        self.random = random.Random(17)
        self.gains = [FAULTS.get(channel, 1.0) * self.scatter(1.2, 180) for channel in range(channels)]
        # Each bit delays the signal, by its nominal step and an error of its own.
        self.bits = [
            [cmath.rect(1, -math.pi * share) * self.scatter(0.2 * share, 2 * share) for share in shares]
            for shares in [[2.0 ** (bit - 5) for bit in range(6)]] * channels
        ]
        self.fields = [0j] * channels
        self.shown_mw: float | None = None

    def scatter(self, rms_db: float, rms_deg: float) -> complex:
        return cmath.rect(10 ** (self.random.gauss(0, rms_db) / 20), math.radians(self.random.gauss(0, rms_deg)))

    def set_channel(self, channel: int, phase_code: int, attenuator_code: int, enabled: bool) -> None:
        field = enabled * self.gains[channel] * 10 ** (-0.5 * attenuator_code / 20)
        for bit, response in enumerate(self.bits[channel]):
            if phase_code >> bit & 1:
                field *= response
        self.fields[channel] = field

    def latch(self) -> None:
        time.sleep(self.settle_ms / 1000)

    def read(self, frequency_hz: float) -> dict[str, float]:
        step = 2 * math.pi * frequency_hz / LIGHT_MM_PER_S * PITCH_MM * math.sin(math.radians(self.probe_deg))
        total = sum(field * cmath.rect(1, step * (channel % COLUMNS)) for channel, field in enumerate(self.fields))
        power_mw = 10 ** (CHANNEL_DBM / 10) * (abs(total) ** 2 + 1e-4)  # The floor is 40 dB under one channel.
        if self.shown_mw is not None:
            power_mw += (self.shown_mw - power_mw) * math.exp(-self.settle_ms / METER_TIME_CONSTANT_MS)
        self.shown_mw = power_mw
        return {"power_dbm": 10 * math.log10(power_mw) + self.random.gauss(0, NOISE_DB)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settle-ms", type=float, default=PracticeRig.settle_ms)
    parser.add_argument("--probe-deg", type=float, default=PracticeRig.probe_deg)
    options = parser.parse_args()
    PracticeRig.settle_ms, PracticeRig.probe_deg = options.settle_ms, options.probe_deg
    serve(PracticeRig)
