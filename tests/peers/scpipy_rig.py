"""An analyser, a power sensor and a controller built on scpipy, whose SCPI parser is not ours. Prints its port.

Like an old model, it has none of the modes that the profiles reset.
"""

import cmath
import contextlib
import socket

from scpipy.server import Router, Server

router = Router()
written, state = [0] * 8, {"latched": [0] * 8, "sweep": None}


def field():
    return 0.01 * sum(cmath.rect(1 + n / 10, n * n + code * cmath.pi / 64) for n, code in enumerate(state["latched"]))


def ignore_one(context, value):
    pass


def ignore_two(context, name, parameter):
    pass


for header in [
    "CALCulate1:PARameter:SELect", "SENSe1:BWIDth", "SENSe1:AVERage:STATe", "SENSe1:SWEep:GROups:COUNt",
    "SENSe1:SWEep:TYPE", "SENSe1:SWEep:POINts", "UNIT:POWer", "INITiate:CONTinuous",
    "TRIGger:SOURce", "TRIGger:DELay:AUTO",
]:  # fmt: skip
    router.add_route(f"{header} <value>", ignore_one)
for header in ["SENSe1:FREQuency:CW", "SENSe:FREQuency"]:
    router.add_route(f"{header} <value>", lambda context, value: state.update(frequency=value))
    router.add_route(f"{header}?", lambda context: state["frequency"])
router.add_route("CALCulate1:PARameter:DEFine:EXTended <name>,<parameter>", ignore_two)
router.add_route("FORMat <kind>[,<length>]", lambda context, kind, length=None: None)
router.add_route("*IDN?", lambda context: "scpipy,test rig,0,1")
router.add_route("CALCulate1:PARameter:CATalog:EXTended?", lambda context: '"CH1_S11_1,S11"')
router.add_route("CALCulate1:DATA? <kind>", lambda context, kind: f"{state['sweep'].real:E},{state['sweep'].imag:E}")
router.add_route("READ?", lambda context: f"{abs(field()) ** 2:+.9E}")


@router.register("SENSe1:SWEep:MODE <mode>")
def sweep(context, mode):
    state["sweep"] = field() if mode == "SING" else None


@router.register("ARRay:PHASe <channel>,<code>,<enabled>")
def set_phase(context, channel, code, enabled):
    written[int(channel)] = int(code)


@router.register("ARRay:LATCh")
def latch(context):
    state["latched"] = list(written)


with socket.create_server(("127.0.0.1", 0)) as free:
    port = free.getsockname()[1]
server = Server("127.0.0.1", port)
server.include_router(router)
print(port, flush=True)
with contextlib.suppress(KeyboardInterrupt):
    server.run()
