"""Reads the served simulator with Rohde & Schwarz's own client, which waits by the status byte. Takes the port."""

import sys

from RsInstrument import RsInstrument, StatusException

analyser = RsInstrument(f"TCPIP::127.0.0.1::{sys.argv[1]}::SOCKET", False, False, "SelectVisa='socket'")
analyser.write("INIT1:CONT OFF")
analyser.write("SENS1:SWE:POIN 2")
analyser.write_with_opc("INIT1:IMM")
numbers = analyser.query_bin_or_ascii_float_list("CALC1:DATA? SDATA")
assert len(numbers) == 4 and all(0 < abs(number) < 1 for number in numbers)
try:
    analyser.write("SENS1:SWE:POIN 0")
except StatusException as error:
    print(error)
