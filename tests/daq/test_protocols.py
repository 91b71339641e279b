import json

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.protocols.gcf import GcfParser
from daq.protocols.lines import LineParser
from daq.protocols.sadc import SadcParser
from daq.protocols.shake import parse_datagram
from daq.times import SECOND_NS, parse_time
from tests.daq.digitizers import gcf_block, gcf_frame, sadc_second

SECOND = 1_600_000_000
RAMP = np.arange(100) * 7 - 300


def fed(parser, stream, size):
    return [item for at in range(0, len(stream), size) for item in parser.feed(stream[at : at + size])]


def frames(count, first=0):
    return [gcf_frame(gcf_block("TESTZ2", SECOND + k, RAMP + k), k) for k in range(first, first + count)]


@pytest.mark.parametrize("size", [1, 100_000])
def test_recorded_gcf_blocks_decode_to_their_truth(data, size):
    folder = data / "protocols/gcf"
    truths = json.loads((folder / "truth.json").read_text())
    assert len(truths) == 3
    for name, truth in truths.items():
        raw = (folder / name).read_bytes()
        stream = b"".join(gcf_frame(raw[at : at + 24 + 4 * raw[at + 15]], at) for at in range(0, len(raw), 1024))
        blocks = fed(GcfParser(), stream, size)
        assert [block.start_ns for block in blocks] == [parse_time(each["start"]) for each in truth["blocks"]]
        assert {(b.system, b.stream, b.rate_hz) for b in blocks} == {
            (truth["system_id"], truth["stream_id"], truth["rate"])
        }
        assert np.concatenate([block.samples for block in blocks]).tolist() == truth["data"]


def test_recorded_shake_datagrams_decode_to_their_truth(data):
    parsed = [parse_datagram(line) for line in (data / "protocols/shake/datacast.txt").read_bytes().splitlines()]
    truth = obspy.read(data / "protocols/shake/truth.mseed")
    assert [len(trace) for trace in truth] == 4 * [
        11_001
    ]  # 110 s, and the first sample of a datagram that is not there
    for trace in truth:
        own = [each for each in parsed if each and each[0] == trace.stats.channel]
        assert own[0][1] == pytest.approx(trace.stats.starttime.ns, abs=1000)
        assert np.concatenate([samples for _, _, samples in own]).tolist() == trace.data[:-1].tolist()


def test_gcf_acknowledges_a_frame_asks_again_for_a_bad_one_and_drops_a_repeat():
    parser, (first, second) = GcfParser(), frames(2)
    s3, s2, s1, s0 = int("TESTZ2", 36).to_bytes(4)
    blocks = fed(parser, b"Guralp says Good day\r\n" + first + second[:30] + b"?" + second[31:] + second + second, 1)
    assert [block.start_ns // SECOND_NS - SECOND for block in blocks] == [0, 1]
    ack, nack = bytes([1, s0, 0, s1, s2, s3]), bytes([2, s0, 1, s1, s2, s3])
    assert parser.replies == ack + nack + ack + ack


def test_gcf_differences_of_three_bytes_wrap():
    samples = [2**23 - 1, -(2**23), 5, -(2**23) + 3]
    [block] = GcfParser().feed(gcf_frame(gcf_block("TESTZ2", SECOND, samples, narrow=True)))
    assert block.samples.tolist() == samples


@pytest.mark.parametrize("size", [1, 100_000])
@pytest.mark.parametrize("bits", [16, 18, 24])
def test_sadc_samples_keep_their_sign_and_channel(bits, size):
    rows = np.random.default_rng(bits).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (40, 3))
    rows[0] = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1, -1
    runs = fed(SadcParser(bits), sadc_second(SECOND, rows, bits, locked=False), size)
    assert {(run.stamp_ns, run.locked) for run in runs} == {(SECOND * SECOND_NS, False)}
    for channel in range(3):
        assert [x for run in runs if run.channel == channel for x in run.samples] == rows[:, channel].tolist()


def test_sadc_that_gives_yesterdays_date_at_midnight_is_put_right():
    midnight = SECOND // 86_400 * 86_400
    runs = SadcParser(24).feed(sadc_second(midnight - 1, [[1]]) + sadc_second(midnight - 86_400, [[2]]))
    assert [run.stamp_ns // SECOND_NS for run in runs] == [midnight - 1, midnight]


@pytest.mark.parametrize("size", [1, 1000])
def test_a_cut_first_line_is_skipped_and_a_garbled_one_keeps_its_instant(size):
    rows = fed(LineParser(2), b"48, 7\r\n2048, -7\r\n20#9,1\r\n2050\t1.5\n", size)
    assert np.array(rows).tolist() == [[2048, -7], [2048, -7], [2050, 1.5]]


def test_lines_that_stay_garbled_are_not_made_up():
    parser = LineParser(1)
    assert parser.feed(b"\n7\n" + b"1,2\n" * 100).ravel().tolist() == [7] * 6
    assert parser.is_lost


def rubbish(good):
    """Random bytes among broken pieces of the real thing."""
    pieces = st.builds(lambda a, b: good[a : a + b], st.integers(0, len(good)), st.integers(1, 400))
    return st.lists(st.binary(max_size=60) | pieces | st.just(b"G\0\4\0" * 300), max_size=12).map(b"".join)


def check_recovery(parser, junk, size, good, held):
    for at in range(0, len(junk), size):
        parser.feed(junk[at : at + size])
        assert parser.held_bytes <= held
    return fed(parser, good, size)


@given(rubbish(b"".join(frames(4))), st.integers(1, 3000))
def test_gcf_regains_its_frames_after_anything(junk, size):
    blocks = check_recovery(GcfParser(), junk, size, b"".join(frames(3, first=10)), held=1030)
    assert [block.samples.tolist() for block in blocks[-3:]] == [(RAMP + k).tolist() for k in (10, 11, 12)]


@given(rubbish(sadc_second(SECOND, RAMP[:, None])), st.integers(1, 3000))
def test_sadc_regains_its_packets_after_anything(junk, size):
    runs = check_recovery(SadcParser(24), junk, size, sadc_second(SECOND + 9, RAMP[:, None]), held=8)
    assert [x for run in runs if run.stamp_ns == (SECOND + 9) * SECOND_NS for x in run.samples] == RAMP.tolist()


@given(rubbish(b"12,-4\r\n" * 60), st.integers(1, 3000))
def test_lines_are_regained_after_anything(junk, size):
    rows = check_recovery(LineParser(2), junk, size, b"0,0\n1,2\n3,4\n", held=512)
    assert np.array(rows[-2:]).tolist() == [[1, 2], [3, 4]]


@given(rubbish(b"{'EHZ', 1580372810.003, 16235, 99999999999, -16274}"))
def test_a_datagram_is_read_whole_or_not_at_all(junk):
    parsed = parse_datagram(junk)
    assert parsed is None or len(parsed[2]) == junk.count(b",") - 1
