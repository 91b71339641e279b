"""`seisdeck run`, fed by simulated digitizers on pseudo-terminals."""

import random
import re
import sqlite3
import threading
import time
from collections import defaultdict
from contextlib import closing
from itertools import pairwise

import obspy
import pytest

from daq.times import format_time, parse_time
from tests.ops.live import GcfArray, check_equals_process, configured, listening, metric
from tests.support import free_port, refusal, rows, wait_for_port, wait_until


@pytest.fixture
def array(simulation, tmp_path):
    """Six stations, and the first three earthquakes."""
    stream = obspy.read(simulation / "waveforms/*/*/S[189E]*/*/*") + obspy.read(simulation / "waveforms/*/*/SF/*/*")
    for trace in stream:
        trace.stats.channel = {"EHZ": "HHZ", "EH1": "HHN", "EH2": "HHE"}[trace.stats.channel]
        trace.stats.starttime += 30 * 365 * 86_400  # GCF's dates begin in 1989
    with closing(GcfArray(stream.trim(endtime=stream[0].stats.starttime + 360), tmp_path)) as digitizers:
        yield digitizers


@pytest.mark.long
def test_iceland_through_serial_gcf_ends_as_process_does_and_keeps_its_ids(data, start, tmp_path):
    network, port = data / "networks/iceland_dike", free_port()
    with closing(GcfArray(obspy.read(network / "waveforms/*"), tmp_path)) as array:
        run = start("run", configured(tmp_path, network, *array.sources, mqtt__port=port))
        wait_for_port(port)
        with listening(port, "seisdeck/array/events") as (heard, _):
            array.greet()
            array.play(sorted(array.frames))
            run.stop()
    array.stream.write(tmp_path / "trimmed.mseed")
    catalog = check_equals_process(tmp_path / "out", tmp_path / "trimmed.mseed", network)
    assert len(catalog) > 25
    stories = defaultdict(list)
    for _, message, _ in heard:
        stories[message["id"]].append(message)
    assert all([m["revision"] for m in story] == list(range(1, len(story) + 1)) for story in stories.values())
    last = {name: story[-1] for name, story in stories.items() if story[-1]["event"]}
    assert {name: (m["final"], format_time(m["event"]["time_ns"])) for name, m in last.items()} == {
        row["event_id"]: (True, row["time"]) for row in catalog
    }
    assert any(not stories[name][0]["final"] for name in last)
    assert all(m["final"] != ("provisional" in m["event"]["flags"]) for _, m, _ in heard if m["event"])
    assert {path.stem for path in (tmp_path / "out/events").iterdir()} == set(last)


def test_late_dead_and_wrongly_dated_stations_hold_nobody_up(simulation, array, start, tmp_path):
    seconds, late, wrong = sorted(array.frames), "XX.S8", tmp_path / "wrong.mseed"
    future = obspy.read(simulation / "waveforms/*/*/SG/*/*").trim(endtime=obspy.UTCDateTime("1983-07-14T03:02"))
    for trace in future:
        trace.stats.starttime += 90 * 365 * 86_400
    future.write(wrong)
    dead = {"type": "gcf", "port": tmp_path / "unplugged", "station": "XX.SH"}
    sources = *array.sources, dead, {"type": "replay", "files": wrong, "speed": 0}
    config = configured(tmp_path, simulation, *sources, live__silent_s=2)
    run = start("run", config)
    array.greet()
    array.play(seconds, only=array.lines.keys() - {late})
    wait_until(lambda: metric(run, "events_total") == 3 and metric(run, "outbox_depth") == 0)
    assert "another seisdeck is writing here" in refusal("run", config)
    names = [run.said(r"event (\S+) final")]
    run.said(r"nothing has come from .*XX\.SH")
    array.play(seconds, only={late})
    wait_until(lambda: metric(run, "unsettled_seconds") == 0)
    run.stop()
    catalog = check_equals_process(tmp_path / "out", tmp_path / "out/archive", simulation)
    assert len(catalog) == 3
    assert names[0] in [row["event_id"] for row in catalog]
    assert not re.search(r"event (\S+) final.*event \1 withdrawn", run.log, re.DOTALL)  # a provisional one may be
    assert {*re.findall(r"event (\S+) (?:provisional|final)", run.log)} == {row["event_id"] for row in catalog}
    assert "S8" in {row["station"] for row in rows(tmp_path / "out/picks.csv")}


@pytest.mark.parametrize(("broker", "seed"), [("embedded", 1), ("127.0.0.1", 2)])
def test_nothing_is_lost_or_doubled_when_each_process_is_killed(
    simulation, array, mosquitto, start, tmp_path, broker, seed
):
    speed, seconds, chance = 40, sorted(array.frames), random.Random(seed)
    settings = {"mqtt__broker": broker, "mqtt__port": mosquitto.port, "live__locator": False}
    config = configured(tmp_path, simulation, *array.sources, **settings)
    if broker != "embedded":
        mosquitto.start()
    services = {name: start(name, config) for name in ("run", "locator")}
    array.greet()

    def digitize():
        began = time.monotonic()
        for k, second in enumerate(seconds):
            time.sleep(max(began + k / speed - time.monotonic(), 0))
            for site, frame in array.frames[second]:
                array.lines[site].send(frame)
                array.lines[site].replies()
            sent.append(second)

    sent, outages, feeder = [], [], threading.Thread(target=digitize)
    feeder.start()
    for victim in [name for _ in range(2) for name in chance.sample(["run", "locator", "broker"], 3)]:
        time.sleep(chance.uniform(0.3, 1.8))
        if victim == "broker" and broker != "embedded":
            mosquitto.kill()
            mosquitto.start()
        elif victim == "run":
            stored = sent[-1]
            services["run"].kill()
            services["run"] = start("run", config)
            wait_until(lambda: services["run"].log.count("receiving") == len(array.lines) or not feeder.is_alive())
            outages.append((stored, sent[-1]))
        else:
            services["locator"].kill()
            services["locator"] = start("locator", config)
    feeder.join()
    wait_until(lambda: metric(services["run"], "unsettled_seconds") + metric(services["run"], "outbox_depth") == 0)
    for service in services.values():
        service.stop()

    out = tmp_path / "out"
    for name in ("catalog.sqlite", "outbox.sqlite"):
        with closing(sqlite3.connect(out / name)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    catalog = check_equals_process(out, out / "archive", simulation)
    assert {path.stem for path in out.glob("events/*")} >= {row["event_id"] for row in catalog} != set()
    reported = {(row["channel"], parse_time(row["start"]), parse_time(row["end"])) for row in rows(out / "gaps.csv")}
    found = set()
    for path in out.glob("archive/*/*/*/*/*"):
        for before, after in pairwise(obspy.read(path).sort()):
            found.add((before.id, (before.stats.endtime + 0.01).ns, after.stats.starttime.ns))
    assert found == reported
    for _, start_ns, end_ns in found:  # at this speed, two seconds of the wall clock are many of the data
        assert any(down - 2 * speed < start_ns / 1e9 < end_ns / 1e9 <= up + 2 for down, up in outages)
