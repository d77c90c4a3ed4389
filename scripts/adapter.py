#!/usr/bin/env python3
"""Connects phasecal to your own hardware. Edit the class Rig, then run

    phasecal calibrate array.toml --bench "exec:python3 adapter.py"

As it stands, it pretends to be an array with 7-bit shifters. Stdout carries the protocol, so anything that you or
your drivers print is sent to stderr. It needs Python 3.8 or later.
"""

from __future__ import annotations

import cmath
import json
import math
import os
import sys
from typing import Any, TextIO


class Rig:
    reading = "power"  # or "complex" for a network analyser
    longest_list = 1  # With a beam table and a trigger: the states that it holds. Then edit measure_list too.
    addresses: dict[int, int] | None = None  # By channel, from the first set_channel on, if the array has addresses

    def __init__(self, channels: int) -> None:
        """Open the controller and the receiver."""
        self.fields = [0j] * channels

    def set_channel(self, channel: int, phase_code: int, attenuator_code: int, enabled: bool) -> None:
        """Write one channel. Channels count from 0."""
        phase_deg = 37 * channel**2 + phase_code * 360 / 128
        self.fields[channel] = cmath.rect(enabled * 10 ** (-0.5 * attenuator_code / 20), math.radians(phase_deg))

    def latch(self) -> None:
        """Make the written codes take effect, and wait for them to settle."""

    def read(self, frequency_hz: float) -> dict[str, float]:
        """Take a fresh reading: {"power_dbm": ...}, {"power_w": ...} or {"re": ..., "im": ...}."""
        return {"power_w": 1e-8 * abs(sum(self.fields)) ** 2}

    def measure_list(self, states: list[dict[str, Any]]) -> list[dict[str, float]]:
        """Load the beam table, step through it, and return a reading for each state. Each lists only its changes."""
        return [measure(self, state) for state in states]

    def close(self) -> None:
        """Switch the source off and let go of the instruments."""


def measure(rig: Rig, request: dict[str, Any]) -> dict[str, float]:
    count = len(request["channel"])
    if "address" in request and not getattr(rig, "addresses", None):  # The first request lists every channel.
        rig.addresses = dict(zip(request["channel"], request["address"]))
    attenuator, enabled = request.get("attenuator", [0] * count), request.get("enabled", [True] * count)
    for setting in zip(request["channel"], request["phase"], attenuator, enabled):
        rig.set_channel(*setting)
    rig.latch()
    # In a bench file the adapter may be only the controller, and then no reading is wanted.
    return rig.read(request["frequency_hz"]) if request.get("read", True) else {}


def take_stdout() -> TextIO:
    """Keep stdout for the replies. The descriptor is moved, since C libraries know nothing of sys.stdout."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.stdout.flush()
    sys.stdout = sys.stderr
    replies.write("\n")  # Ends any line that an import began. phasecal skips what comes before the first reply.
    return replies


def serve(make_rig: type[Rig]) -> None:
    replies = take_stdout()
    rig = make_rig(json.loads(sys.stdin.readline())["channels"])
    try:
        hello = {"reading": rig.reading, "longest_list": getattr(rig, "longest_list", 1)}
        print(json.dumps(hello), file=replies, flush=True)
        for line in sys.stdin:
            request = json.loads(line)
            try:
                is_list = request["op"] == "list"
                answer = {"readings": rig.measure_list(request["states"])} if is_list else measure(rig, request)
                reply = json.dumps({"id": request["id"], **answer}, default=float)
            except Exception as error:  # noqa: BLE001 - phasecal shows it, and the run can be resumed
                reply = json.dumps({"id": request["id"], "error": repr(error)})
            print(reply, file=replies, flush=True)
    except KeyboardInterrupt:
        pass
    finally:
        rig.close()


if __name__ == "__main__":
    serve(Rig)
