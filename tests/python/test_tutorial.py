"""The tutorial's story holds, and the troubleshooting page quotes real messages."""

import re
import subprocess
import sys
from pathlib import Path

from rigs import CHECKOUT, COMMAND, command


def test_the_tutorial_finds_the_faults_and_the_sense_and_loads_a_beam():
    words = [sys.executable, "-B", CHECKOUT / "scripts/tutorial.py", "--bin", COMMAND, "--print"]
    page = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert re.findall(r"Verdict +(The bench \w+)", page) == ["The bench works", "The bench is"]
    assert page.count("1 dead (19); 1 weak (44)") == 2 and "as predicted" in page
    wrong_plus, wrong_minus, plus, minus, loaded = map(float, re.findall(r"^power_dbm (\S+)", page, re.MULTILINE))
    lead, lag, from_python = map(float, re.findall(r"^(?:lead|lag|Loaded): (\S+) dBm", page, re.MULTILINE))
    # 62.3 channels of -50 dBm add up to -14.1 dBm, less about 2 dB in the attenuators.
    assert all(-17 < beam < -15 for beam in (wrong_minus, plus, loaded, lag, from_python))
    assert max(wrong_plus, minus, lead) < -30


def test_the_loader_refuses_several_tables_and_passes_on_an_adapters_error():
    def refusal(table):
        done = subprocess.run([sys.executable, "load.py", table, sys.executable, "adapter.py"], capture_output=True)
        assert done.returncode == 1 and not done.stdout
        return done.stderr.decode()

    command("init")
    command("calibrate", "array.toml", "--bench", "sim", "--out", "unit")
    command("export", "array.toml", "unit", "--format=csv", "--steer-deg=0,0", "--steer-deg=9,0", "--out=two")
    command("export", "array.toml", "unit", "--format=csv", "--out=one")
    assert "several tables" in refusal("two/export.csv")
    assert "not a table of codes" in refusal("unit/channels.csv")
    adapter = Path("adapter.py")
    adapter.write_text(adapter.read_text().replace("1e-8 *", "1 / 0 *"))
    assert "ZeroDivisionError" in refusal("one/export.csv")


def test_each_message_of_the_troubleshooting_page_is_in_the_source():
    source = "".join(path.read_text() for path in CHECKOUT.glob("src/**/*.rs") if path.name != "tests.rs")
    source = re.sub(r"\\\n\s*", "", source)
    page = re.sub(r"`.*?`", "", (CHECKOUT / "docs/troubleshooting.md").read_text())
    parts = [part for quoted in re.findall(r'"(.*?)"', page) for part in quoted.split("…")]
    assert len(parts) > 50
    assert [part for part in parts if part not in source] == []
