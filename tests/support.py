"""What the tests share."""

import csv
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import chdir
from multiprocessing import forkserver, get_context
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from daq import mseed
from daq.blocks import Block, Channel
from daq.times import nanoseconds, parse_time

SEISDECK = Path(sys.executable).with_name("seisdeck")
FORKS = get_context("forkserver")
T0 = parse_time("2020-06-01T00:00:00Z")


def seisdeck(*arguments, status=0, **options):
    """Run the command in a process of its own: a quick fork, or with `options` the installed program."""
    words = list(map(str, arguments))
    done = (
        subprocess.run([SEISDECK, *words], capture_output=True, text=True, timeout=240, **options)
        if options
        else forked(words)
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def start_forks():
    FORKS.set_forkserver_preload(["tests.warm"])
    with chdir(Path(__file__).parents[1]):
        forkserver.ensure_running()


def _run_warm(*details):
    from tests.warm import run

    run(*details)


def forked(words):
    """The command with these arguments, or the script that they begin with."""
    with NamedTemporaryFile("r") as stdout, NamedTemporaryFile("r") as stderr:
        process = FORKS.Process(target=_run_warm, args=(words, Path.cwd(), dict(os.environ), stdout.name, stderr.name))
        process.start()
        try:
            process.join(240)
        finally:
            if process.is_alive():
                process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, stdout.read(), stderr.read())


class Service:
    """A command that runs until it is stopped."""

    def __init__(self, arguments, log_path):
        log_path.touch()
        self._path, details = log_path, (list(map(str, arguments)), Path.cwd(), dict(os.environ), os.devnull, log_path)
        self.process = FORKS.Process(target=_run_warm, args=details)
        self.process.start()

    @property
    def log(self):
        return self._path.read_text()

    def said(self, pattern):
        """Wait for these words, and give them, or their first group."""
        wait_until(lambda: re.search(pattern, self.log) or not self.process.is_alive())
        match = re.search(pattern, self.log)
        assert match, self.log
        return match[match.lastindex or 0]

    def stop(self):
        self.process.terminate()
        self.process.join(120)
        assert self.process.exitcode == 0, self.log
        assert "Traceback" not in self.log

    def kill(self):
        self.process.kill()
        self.process.join()


def refusal(*arguments, **options):
    """The one message that bad input gets."""
    messages = seisdeck(*arguments, status=2, **options).stderr.splitlines()
    assert len(messages) == 1, messages
    return messages[0]


def peak_megabytes(*arguments):
    """Measured from a small parent, as a child starts with its parent's peak."""
    wrapper = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", wrapper, SEISDECK, *map(os.fspath, arguments)])
    return int(output) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def tables(folder):
    return "--stations", folder / "stations.csv", "--model", folder / "model.csv"


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def archive(out):
    return {path.relative_to(out): path.read_bytes() for path in (out / "archive").rglob("*") if path.is_file()}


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
