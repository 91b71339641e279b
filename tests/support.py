"""What the tests share."""

import csv
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from daq import mseed
from daq.blocks import Block, Channel
from daq.times import nanoseconds, parse_time

SEISDECK = Path(sys.executable).with_name("seisdeck")
T0 = parse_time("2020-06-01T00:00:00Z")


def seisdeck(*arguments, status=0, **options):
    """Run the installed command as a user would."""
    done = subprocess.run([SEISDECK, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def refusal(*arguments, **options):
    """The one message that bad input gets."""
    messages = seisdeck(*arguments, status=2, **options).stderr.splitlines()
    assert len(messages) == 1, messages
    return messages[0]


def tables(folder):
    return "--stations", folder / "stations.csv", "--model", folder / "model.csv"


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def block(samples, start_s=0.0, rate_hz=100.0, station="A", code="HHZ", **flags):
    return Block(Channel("XX", station, "", code), T0 + nanoseconds(start_s), rate_hz, np.asarray(samples), **flags)


def write_mseed(path, *blocks):
    path.write_bytes(b"".join(record for each in blocks for record in mseed.pack(each)))
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, patience_s=60):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def wait_for_port(port):
    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listening)
