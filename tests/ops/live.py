"""What the tests of live operation share: configurations, digitizers and listeners."""

import json
import select
import time
from collections import defaultdict
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import urlopen

import obspy
import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

from tests.daq.digitizers import SerialLine, gcf_block, gcf_frame
from tests.support import rows, seisdeck, tables, wait_until, written


def configured(folder, network, *sources, **settings):
    """A configuration file. In a key, two underscores stand for a point."""
    settings = {"stations": network / "stations.csv", "model": network / "model.csv", "out": "out"} | settings
    settings = {"mqtt__port": 0, "metrics__port": 0, "monitor__port": 0, "live__patience_s": 1} | settings

    def lines(table):
        return [f"{key.replace('__', '.')} = {json.dumps(value, default=str)}" for key, value in table.items()]

    text = lines(settings) + [line for source in sources for line in ("[[source]]", *lines(source))]
    return written(folder / "seisdeck.toml", "\n".join(text) + "\n")


class GcfArray:
    """A digitizer on a pseudo-terminal for each station of a stream, which is trimmed to whole seconds."""

    def __init__(self, stream, folder):
        self.stream, self.frames = stream, defaultdict(list)
        for trace in stream:
            start, end = trace.stats.starttime, trace.stats.endtime + trace.stats.delta
            first, stop = -(-start.ns // 10**9), end.ns // 10**9
            trace.trim(obspy.UTCDateTime(first), obspy.UTCDateTime(stop - 0.01))
            site, name = f"{trace.stats.network}.{trace.stats.station}", f"TEST{trace.stats.channel[2]}2"
            for k, samples in enumerate(trace.data.reshape(-1, 100)):
                self.frames[first + k].append((site, gcf_frame(gcf_block(name, first + k, samples), k)))
        sites = sorted({site for frames in self.frames.values() for site, _ in frames})
        self.lines = {site: SerialLine(folder / f"tty{site}") for site in sites}
        self.sources = [{"type": "gcf", "port": line.path, "station": site} for site, line in self.lines.items()]

    def greet(self):
        """Wait until every port is being read, by sending status blocks."""
        status = gcf_frame(gcf_block("TEST00", 10**9, [0] * 4, rate=0))
        for line in self.lines.values():
            wait_until(lambda line=line: line.send(status) or select.select([line.master], [], [], 0.2)[0])
        time.sleep(0.1)

    def play(self, seconds, only=None):
        """As fast as the frames are acknowledged."""
        for second in seconds:
            waiting = defaultdict(int)
            for site, frame in self.frames.get(second, ()):
                if only is None or site in only:
                    if not waiting[site]:
                        self.lines[site].replies()
                    self.lines[site].send(frame)
                    waiting[site] += 6
            for site, count in waiting.items():
                while count > 0:
                    assert select.select([self.lines[site].master], [], [], 60)[0], "no acknowledgement"
                    count -= len(self.lines[site].replies())

    def close(self):
        for line in self.lines.values():
            line.unplug()


@contextmanager
def listening(port, topic="seisdeck/#", password=None):
    """Gives a list that fills with the topic, JSON and retained flag of each message, and the client."""
    heard, subscribed, client = [], [], paho.Client(paho.CallbackAPIVersion.VERSION2)
    if password:
        client.username_pw_set("seisdeck", password)
    client.on_connect = lambda *_: client.subscribe(topic, qos=1)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _, __, message: heard.append(
        (message.topic, json.loads(message.payload), message.retain)
    )
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_until(lambda: subscribed)
        yield heard, client
    finally:
        client.disconnect()
        client.loop_stop()


def fetched(service, route):
    try:
        with urlopen(service.said(r"http://[\d.:]+") + route) as answer:
            return answer.status, answer.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def metric(service, name, **labels):
    samples = (s for family in text_string_to_metric_families(fetched(service, "/metrics")[1]) for s in family.samples)
    return sum(s.value for s in samples if s.name == f"seisdeck_{name}" and labels.items() <= s.labels.items())


def check_equals_process(out, waveforms, network):
    """Ids apart, since a live event keeps the one that it had first. Gives the catalogue."""
    again = out.with_name("processed")
    seisdeck("process", waveforms, *tables(network), "--out", again)
    for name in ("catalog.csv", "picks.csv", "schedule.csv"):
        live, expected = ([row | {"event_id": ""} for row in rows(folder / name)] for folder in (out, again))
        if name == "schedule.csv":
            live, expected = ([(row["start"], row["length_s"]) for row in table] for table in (live, expected))
        assert live == expected
    return rows(out / "catalog.csv")
