"""Reads the served simulator with pyvisa-py. Takes the instrument's port."""

import math
import sys

import pyvisa

resource = f"TCPIP::127.0.0.1::{sys.argv[1]}::SOCKET"
analyser = pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n", write_termination="\n")
assert analyser.query("*IDN?").startswith("phasecal,")
assert analyser.query_ascii_values("calculate1:data? sdata")[0] == 9.91e37
analyser.write("SENSe1:FREQuency:STARt 9.2e9;STOP 9.6e9;:sens:swe:poin 3;:init:cont off")
assert analyser.query("INITiate:IMMediate;*OPC?") == "+1"
text = analyser.query_ascii_values("CALC1:DATA? SDATA")
assert len(text) == 6
for setting, datatype, big_endian in [
    ("REAL,64", "d", True),
    ("REAL,64;:FORM:BORD SWAP", "d", False),
    ("REAL,32", "f", False),
]:
    analyser.write(f"FORM {setting}")
    block = analyser.query_binary_values("CALC1:DATA? SDATA", datatype=datatype, is_big_endian=big_endian)
    assert all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(text, block, strict=True))
analyser.write("NO:SUCH 1")
assert analyser.query("SYSTem:ERRor?").startswith("-113")
assert analyser.query("SYST:ERR?").startswith("+0")
print("agreed")
