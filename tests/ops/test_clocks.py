"""Clock correction of digital recordings, read back with ObsPy."""

import obspy
import pytest
from obspy.io.mseed.util import get_record_information

from daq.clock_files import read_clocks
from daq.sources.files import WaveformFiles
from daq.times import parse_time
from tests.support import rows, seisdeck, tables, written


@pytest.mark.parametrize("case", ["linear1", "linear2", "cubic"])
def test_the_fdsns_expected_corrections_are_met(data, tmp_path, case):
    sync, recording = data / f"clock/clock_correct_{case}.txt", data / "clock/test_30sph.mseed"
    expected = [line.split() for line in sync.with_suffix(".txt.log").read_text().splitlines()[1:]]
    clock = read_clocks(sync, ["XX.STA"])["XX.STA"]
    seisdeck("retime", recording, "--clock", sync, "--out", tmp_path)
    for _, instrument, corrected, correction_s, _ in expected:
        assert abs(clock.to_reference(parse_time(instrument)) - parse_time(corrected)) <= 100_000
        start = obspy.UTCDateTime(corrected)
        [day] = tmp_path.glob(f"archive/{start.year}/XX/STA/*/*.{start.julday:03}")
        records = [get_record_information(str(day), offset) for offset in range(0, day.stat().st_size, 4096)]
        [record] = [record for record in records if abs(record["starttime"] - start) <= 1e-4]
        assert record["time_correction"] / 1e4 == pytest.approx(float(correction_s), abs=1.01e-4)
        assert bool(record["activity_flags"] & 2) == bool(record["time_correction"])
    copy = obspy.read(tmp_path / "archive/*/*/*/*/*")
    assert {trace.stats.mseed.dataquality for trace in copy} == {"Q"}
    assert sum(map(len, copy)) == sum(map(len, obspy.read(recording)))


def test_processing_with_a_clock_undoes_a_stations_error(simulation, tmp_path):
    stream = obspy.read(simulation / "waveforms/*/*/*/*/*")
    for trace in stream.select(station="SE"):
        trace.stats.starttime += 1.75
    stream.write(tmp_path / "late.mseed")
    comparisons = "".join(
        f"XX,SE,1983-07-{d}T03:00:0{late}Z,1983-07-{d}T03:00:00Z\n" for d, late in ((13, 1.5), (15, 2))
    )
    clock = written(tmp_path / "clock.csv", "network,station,instrument_time,reference_time\n" + comparisons)
    seisdeck("process", tmp_path / "late.mseed", "--clock", clock, *tables(simulation), "--out", tmp_path)
    truth = [
        parse_time(row["time"])
        for row in rows(simulation / "true_picks.csv")
        if (row["station"], row["phase"]) == ("SE", "P")
    ]
    picks = [
        parse_time(row["time"]) for row in rows(tmp_path / "picks.csv") if (row["station"], row["phase"]) == ("SE", "P")
    ]
    assert picks == pytest.approx(truth, abs=1e8)
    record = WaveformFiles([next(tmp_path.glob("events/*"))])
    assert {b.channel.station for b in record.every_block(lambda share: None) if b.clock_corrected} == {"SE"}
