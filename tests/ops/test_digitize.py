import numpy as np
import soundfile

from tests.support import refusal, seisdeck, written

HEADER = "file,network,station,tracks,code,year,speed\n"


def hiss(path):
    soundfile.write(path, 0.1 * np.random.default_rng(0).standard_normal((200_000, 2)), 48_000)
    return f"{path.name},XX,BAD,EHZ time,irig-h,1983,320\n"


def archive(out):
    return {path.relative_to(out): path.read_bytes() for path in (out / "archive").rglob("*") if path.is_file()}


def test_a_tape_with_no_code_is_refused(tmp_path):
    sheet = written(tmp_path / "tapes.csv", HEADER + hiss(tmp_path / "blank.wav"))
    assert "blank.wav: no readable irig-h time code on track 2" in refusal(
        "digitize", "--tapes", sheet, "--out", tmp_path
    )


def test_a_bad_tape_stops_no_other_and_a_rerun_changes_nothing(simulation, tmp_path):
    good = f"{simulation}/tapes/SE.flac,XX,SE,ELZ EHZ EH1 time,irig-h,1983,320\n"
    sheet = written(tmp_path / "tapes.csv", HEADER + hiss(tmp_path / "blank.wav") + good)
    done = seisdeck("digitize", "--tapes", sheet, "--out", tmp_path / "out", status=1)
    assert "blank.wav: no readable" in done.stderr
    assert "1 of 2 tapes" in done.stdout
    first = archive(tmp_path / "out")
    assert len(first) == 3
    (tmp_path / "out" / next(iter(first))).unlink()
    seisdeck("digitize", "--tapes", sheet, "--out", tmp_path / "out", status=1)
    assert archive(tmp_path / "out") == first


def test_a_corrected_year_moves_the_tape_and_leaves_no_copy(simulation, tmp_path):
    for year in (1982, 1983):
        row = f"{simulation}/tapes/SE.flac,XX,SE,- EHZ - time,irig-h,{year},320\n"
        seisdeck("digitize", "--tapes", written(tmp_path / "tapes.csv", HEADER + row), "--out", tmp_path / "out")
    assert [path.name for path in archive(tmp_path / "out")] == ["XX.SE..EHZ.D.1983.195"]
