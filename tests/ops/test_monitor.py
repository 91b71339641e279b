"""The monitor's server: who is let in, its limits, and that viewers cost acquisition nothing."""

import socket
import time

import numpy as np
import obspy
import pytest
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoServiceException
from scipy.signal import butter, sosfilt

from daq.archive import ArchiveWriter
from daq.times import DAY_NS
from ops.live.recent import Recent
from ops.web import guard
from tests.ops.live import configured
from tests.ops.web import Visitor, copied, visiting
from tests.support import T0, block, rows, wait_until, written

TOKEN = "a token of some length"


def test_no_other_origin_or_host_can_change_anything(processed, tmp_path):
    with visiting(copied(processed, tmp_path), names=["Hub.example.org"]) as visitor:
        name = visitor.events()[0]["id"]
        change = {
            "id": name,
            "version": visitor.json("event", id=name)["version"],
            "edit": {"action": "verdict", "verdict": "rejected"},
        }
        for headers in (
            {"Origin": "http://elsewhere.example"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{visitor.port + 1}"},
            {"Sec_Fetch_Site": "same-site"},
            {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
            {"Host": "localhost.elsewhere.example"},
            {"Host": "192.0.2.1"},
        ):
            assert visitor.ask("/api/event", change, **headers)[0] == 403, headers
        assert visitor.ask("/api/event", change, Content_Type="text/plain")[0] == 415
        assert visitor.ask("/api/events", Host="elsewhere.example")[0] == 403
        assert visitor.ask("/static/../server.py")[0] == 404
        assert visitor.json("event", id=name)["revision"] == 0
        assert visitor.ask("/api/event", change, Host="hub.example.org", Origin="https://hub.example.org")[0] == 200


def test_with_a_token_everything_needs_it_and_obspy_can_give_it(processed, tmp_path):
    with visiting(processed, token_file=written(tmp_path / "token", TOKEN + "\n")) as visitor:
        for route in ("/", "/static/app.js", "/api/events", "/metrics", "/fdsnws/event/1/query"):
            assert visitor.ask(route)[0] == 401
            assert visitor.ask(route, Authorization=f"Bearer {TOKEN}")[0] == 200
        for wrong in ("Bearer", f"Bearer {TOKEN}x", "Bearer é", "Digest", 'Digest username="me", nonce='):
            assert visitor.ask("/api/events", Authorization=wrong)[0] == 401
        with pytest.raises(FDSNNoServiceException):
            Client(visitor.address, user="me", password="not the token")
        client = Client(visitor.address, user="me", password=TOKEN)
        time = client.get_events()[0].origins[0].time
        assert len(client.get_waveforms_bulk([("XX", "SE", "", "EH?", time, time + 1)])) == 3


def test_a_request_past_a_limit_is_refused_before_it_is_read(processed):
    def answer(head, body=b""):
        with socket.create_connection(("127.0.0.1", visitor.port), 10) as connection:
            start = b"POST /api/event HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            connection.sendall(start + head + b"\r\n\r\n" + body)
            return connection.recv(12)

    with visiting(processed) as visitor:
        assert answer(b"Content-Length: 10000000000") == b"HTTP/1.1 413"
        size = guard.LARGEST_BODY + 1
        assert answer(b"Transfer-Encoding: chunked", b"%x\r\n%s" % (2 * size, b" " * size)) == b"HTTP/1.1 413"
        wait_until(lambda: not visitor.json("site")["indexing"])
        channels = [each["id"] for each in visitor.json("site")["channels"]]
        assert "samples" in visitor.json("waveforms", {"channels": channels, "start": 0, "end": 86_400}, 413)["error"]
        visitor.json("marks", status=413, start=0, end=1e9)


def test_a_drum_is_the_least_and_greatest_of_the_filtered_day(tmp_path):
    counts = np.random.default_rng(0).integers(-1000, 1000, 20 * 8000).astype(np.int32) + 10**6
    with ArchiveWriter(tmp_path / "archive") as archive:
        archive.write(block(counts, 1000, rate_hz=20))
        archive.write(block(counts[:100], 3 * 86_400, rate_hz=20))
    with visiting(tmp_path) as visitor:
        header, ((_, _, lows), (_, _, highs)) = visitor.samples(
            "drum", channel="XX.A..HHZ", day=T0 // DAY_NS, highpass_hz=1
        )
    expected = sosfilt(butter(4, 1, "highpass", fs=20, output="sos"), counts - counts[0]).reshape(-1, 40)
    assert np.flatnonzero(np.isfinite(highs)).tolist() == list(range(500, 4500))
    assert np.allclose([lows[500:4500], highs[500:4500]], [expected.min(axis=1), expected.max(axis=1)], atol=0.01)
    assert (header["earlier"], header["later"]) == (None, T0 // DAY_NS + 3)


def test_a_viewer_that_falls_too_far_behind_is_told_so():
    recent = Recent()
    for k in range(300):
        recent.add(block(np.full(10_000, k, np.int32)))
    assert recent.since(0) == recent.since(301) == ([], 300, True)
    assert [each.samples[0] for each in recent.since(297)[0]] == [297, 298, 299]


def test_a_viewer_gets_every_sample_while_others_have_stopped_reading(simulation, start, tmp_path):
    run = start(
        "run", configured(tmp_path, simulation, {"type": "replay", "files": simulation / "waveforms", "speed": 150})
    )
    visitor, stored = Visitor.of(run), obspy.read(simulation / "waveforms/*/*/*/*/*")
    wait_until(lambda: len(visitor.json("site")["channels"]) == len(stored))
    stalled = [socket.socket() for _ in range(3)]
    for connection in stalled:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        connection.connect(("127.0.0.1", visitor.port))
        connection.sendall(b"GET /fdsnws/dataselect/1/query HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
    trace, seen, after = stored[0], [], None
    while not seen or seen[-1][1] < trace.stats.endtime.timestamp - 60:
        header, blocks = visitor.samples("live", {"channels": [trace.id], "after": after})
        assert not header["missed"]
        seen, after = seen + blocks, header["next"]
        time.sleep(0.1)
    run.process.join(60)
    for connection in stalled:
        connection.close()
    assert (run.process.exitcode, len(rows(tmp_path / "out/catalog.csv"))) == (0, 4)
    samples, first = (
        np.concatenate([each[2] for each in seen]),
        round(100 * (seen[0][1] - trace.stats.starttime.timestamp)),
    )
    assert np.array_equal(samples, trace.data[first : first + len(samples)])
    archived = obspy.read(tmp_path / "out/archive/*/*/*/*/*").sort()
    assert [each.data.tolist() for each in archived] == [each.data.tolist() for each in stored.sort()]
