#!/usr/bin/env python3
"""Drives ADAR1000 boards through pyadi-iio, as the controller of a bench file:

    [controller]
    protocol = "exec:python3 adar1000_adapter.py --uri ip:BOARD --chips BEAM0,BEAM1"

It has never met real hardware. Keep adapter.py beside it. In the array file, set phase_bits = 7, can_switch_off = true
and no attenuators. --elements lists the element on each chip's inputs in turn. Channel n is element n + 1. If the
array's channel table has an address column, elements follow the addresses, as in `phasecal export`.
Bias and power the board up first, as its maker's scripts do: this only sets phases and switches.
"""

from __future__ import annotations

import argparse
import functools
import importlib
import time
from typing import Any

from adapter import Rig, serve

STEP_DEG = 360 / 128


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def element_numbers(addresses: list[int]) -> list[int]:
    """Addresses count from 0 unless they are just 1 to N. The export has the same rule."""
    first = 1 if sorted(addresses) == list(range(1, len(addresses) + 1)) else 0
    return [address + 1 - first for address in addresses]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--uri", required=True)
    parser.add_argument("--chips", required=True, help="the chips' labels in the device tree, with commas")
    parser.add_argument("--elements", type=numbers, help="such as 7,8,5,6,3,4,1,2 [default: 1,2,3,...]")
    parser.add_argument("--transmit", action="store_true")
    parser.add_argument("--gain-code", type=int, default=127)
    return parser.parse_args()


class Adar1000(Rig):
    reading = "none"

    def __init__(self, channels: int) -> None:
        options = parse_options()
        chips = options.chips.split(",")
        every = list(range(1, 4 * len(chips) + 1))
        wiring = options.elements or every
        if channels != len(every):
            raise SystemExit(f"{len(chips)} chips have {len(every)} elements, and the array has {channels} channels")
        if sorted(wiring) != every:
            raise SystemExit(f"--elements must hold each of 1 to {channels} once")
        self.side = "tx" if options.transmit else "rx"
        self.array: Any = importlib.import_module("adi").adar1000_array(
            uri=options.uri,
            chip_ids=chips,
            device_map=[[number + 1] for number in range(len(chips))],
            element_map=[every],
            device_element_map={number + 1: wiring[4 * number : 4 * number + 4] for number in range(len(chips))},
        )
        self.elements = self.array.elements
        self.enabled: dict[int, bool] = {}
        for element in self.elements.values():
            setattr(element, f"{self.side}_gain", options.gain_code)
            setattr(element, f"{self.side}_attenuator", False)
        self.latch()
        time.sleep(1)  # The maker's own scripts wait this long after changing gains.

    @functools.cached_property
    def numbers(self) -> list[int]:
        """Each channel's element."""
        count = len(self.elements)
        found = element_numbers([self.addresses[n] if self.addresses else n for n in range(count)])
        if sorted(found) != sorted(self.elements):
            raise ValueError(f"the addresses must be 0 to {count - 1}, or 1 to {count}")
        return found

    def set_channel(self, channel: int, phase_code: int, attenuator_code: int, enabled: bool) -> None:
        if attenuator_code or not 0 <= phase_code < 128:
            raise ValueError("the array file must have phase_bits = 7 and no attenuators")
        element = self.elements[self.numbers[channel]]
        # Exact multiples of the step: the driver rounds other phases oddly near 360 degrees.
        setattr(element, f"{self.side}_phase", phase_code * STEP_DEG)
        if self.enabled.get(channel) != enabled:
            setattr(element, f"{self.side}_enable", enabled)
            self.enabled[channel] = enabled

    def latch(self) -> None:
        getattr(self.array, f"latch_{self.side}_settings")()


if __name__ == "__main__":
    parse_options()  # So that --help and mistakes need no request first.
    serve(Adar1000)
