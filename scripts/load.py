#!/usr/bin/env python3
"""Loads the codes of an export.csv through an adapter, and prints one reading:

python3 load.py beam/export.csv python3 adapter.py
"""

from __future__ import annotations

import argparse
import csv
import json
import subprocess
import sys
from typing import Any

COLUMNS = {"channel": "channel", "address": "address", "phase": "phase_code", "attenuator": "attenuator_code"}


def request_for(path: str) -> dict[str, Any]:
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {*COLUMNS.values(), "enabled", "frequency_hz"} <= rows[0].keys():
        sys.exit(f"{path} is not a table of codes from `phasecal export --format csv`")
    if len({row["channel"] for row in rows}) < len(rows):
        sys.exit(f"{path} holds several tables; export one frequency and one beam")
    codes = {key: [int(row[column]) for row in rows] for key, column in COLUMNS.items()}
    enabled = [row["enabled"] == "1" for row in rows]
    return {"op": "measure", "id": 1, "frequency_hz": float(rows[0]["frequency_hz"]), "enabled": enabled, **codes}


def ask(adapter: list[str], request: dict[str, Any]) -> dict[str, Any]:
    hello = {"op": "hello", "protocol": 1, "channels": len(request["channel"])}
    lines = f"{json.dumps(hello)}\n{json.dumps(request)}\n"
    printed = subprocess.run(adapter, input=lines, stdout=subprocess.PIPE, text=True, check=False).stdout
    last = printed.strip().rpartition("\n")[2]
    reply: dict[str, Any] = json.loads(last) if last.startswith("{") else {}
    if reply.pop("id", None) != request["id"] or "error" in reply:
        sys.exit(f"the adapter failed: {reply.get('error', 'it gave no reading')}")
    return reply


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("export", help="an export.csv of one frequency and one beam")
    parser.add_argument("adapter", nargs=argparse.REMAINDER, help="the adapter's command")
    options = parser.parse_args()
    if not options.adapter:
        parser.error("give the adapter's command after the file")
    try:
        reading = ask(options.adapter, request_for(options.export))
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    print(", ".join(f"{name} {value:.4g}" for name, value in reading.items()))
