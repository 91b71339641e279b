import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import Service, forked, free_port, seisdeck, start_forks, tables, wait_for_port

pytest.register_assert_rewrite("tests.ops.live", "tests.ops.web")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session", autouse=True)
def forks():
    start_forks()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("SEISDECK_DATA"):
        pytest.skip("SEISDECK_DATA does not name the folder of real recordings")
    return Path(os.environ["SEISDECK_DATA"]).resolve()


@pytest.fixture(scope="session")
def score(data):
    """The scorer that comes with the recordings. It shares no arithmetic with seisdeck."""

    def run(*arguments):
        done = forked([str(data.parent / "tools" / "score.py"), *map(str, arguments)])
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="session")
def simulation(tmp_path_factory):
    """Ten simulated minutes with four earthquakes, as waveforms and as tapes."""
    folder = tmp_path_factory.mktemp("simulation") / "array"
    seisdeck("simulate", "--out", folder, "--minutes", 10, "--events", 4)
    return folder


@pytest.fixture(scope="session")
def processed(simulation, tmp_path_factory):
    """The simulation's result. Copy it before changing it."""
    out = tmp_path_factory.mktemp("processed") / "out"
    seisdeck("process", simulation / "waveforms", *tables(simulation), "--out", out)
    return out


@pytest.fixture
def start(tmp_path):
    """Starts commands that run until stopped, and kills any that the test leaves."""
    services = []

    def started(*arguments):
        services.append(Service(arguments, tmp_path / f"{len(services)}.log"))
        return services[-1]

    yield started
    for service in services:
        service.kill()
        print(service.log)


@pytest.fixture
def mosquitto(tmp_path):
    """A real broker on loopback, not yet started."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("mosquitto is not installed")

    class Broker:
        port, process = free_port(), None

        def start(self, text=None):
            config = tmp_path / "mosquitto.conf"
            config.write_text(text or f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
            self.process = subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL)
            wait_for_port(self.port)

        def kill(self):
            if self.process:
                self.process.kill()
                self.process.wait()

    broker = Broker()
    yield broker
    broker.kill()
