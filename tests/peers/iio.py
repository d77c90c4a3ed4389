"""Stands in for libiio under the real pyadi-iio: two ADAR1000 chips, BEAM0 and BEAM1. It opens no connection.

Like the chip, it applies nothing until a latch. Each latch is written to board.json, as phase, gain code, whether the
attenuator is in and whether the channel is on, for each input. If BOARD_CONTROLLER names the controller of
`phasecal serve`, the inputs drive its addresses in BOARD_WIRING.
"""

import json
import os
import socket

version = (0, 25, "mock")
STEP_DEG = 360 / 128
latched = {"rx": [None] * 8, "tx": [None] * 8}


class Attribute:
    """Refuses what the kernel's driver would round or refuse."""

    def __init__(self, text, is_allowed, on_write=lambda: None):
        self.text, self.is_allowed, self.on_write = text, is_allowed, on_write

    @property
    def value(self):
        return self.text

    @value.setter
    def value(self, text):
        if not self.is_allowed(text):
            raise OSError(22, f"invalid value {text!r}")
        self.text = text
        self.on_write()


def is_flag(text):
    return text in ("0", "1")


class Channel:
    def __init__(self):
        self.attrs = {
            "phase": Attribute("0", lambda text: 0 <= float(text) < 360 and float(text) % STEP_DEG == 0),
            "hardwaregain": Attribute("0", lambda text: 0 <= int(text) < 128),
            "attenuation": Attribute("0", is_flag),
            "powerdown": Attribute("1", is_flag),
        }

    def state(self):
        phase, gain, attenuation, powerdown = (attribute.value for attribute in self.attrs.values())
        return [float(phase), int(gain), attenuation == "0", powerdown == "0"]


class Device:
    def __init__(self, number, controller):
        self.label, self.first_input, self.controller = f"BEAM{number}", 4 * number, controller
        self.sides = {side: {f"voltage{n}": Channel() for n in range(4)} for side in latched}
        self.attrs = {
            f"{side}_load_spi": Attribute("0", is_flag, lambda side=side: self.latch(side)) for side in latched
        }

    def find_channel(self, name, is_output):
        return self.sides["tx" if is_output else "rx"][name]

    def latch(self, side):
        for place, channel in enumerate(self.sides[side].values(), self.first_input):
            phase_deg, _, _, is_on = latched[side][place] = channel.state()
            if self.controller:
                address = os.environ["BOARD_WIRING"].split(",")[place]
                self.command(f"SET {address} {round(phase_deg / STEP_DEG)} 0 {int(is_on)}")
        if self.controller:
            self.command("LATCH")
        with open("board.json", "w") as file:
            json.dump(latched, file)

    def command(self, line):
        print(line, file=self.controller, flush=True)
        assert self.controller.readline() == "OK\n", line


class Context:
    def __init__(self, uri):
        assert uri == "mock:"
        controller = None
        if address := os.environ.get("BOARD_CONTROLLER"):
            controller = socket.create_connection(("127.0.0.1", int(address.rsplit(":")[1]))).makefile("rw")
        self.devices = [Device(number, controller) for number in range(2)]


class Buffer:
    """pyadi-iio names it in annotations."""
