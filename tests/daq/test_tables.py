import pytest

from daq.errors import InputError
from daq.stations import Station, read_stations
from daq.tables import read_table, write_table
from tests.support import written

HEADER = "network,station,latitude,longitude,elevation_m\n"
PLAIN = HEADER + "XX,A,42.5,-1.25,-2120\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        PLAIN.replace(",", "\t").encode(),
        ("Cruise 12\n\n" + PLAIN + ",,,,\n# spare\n").encode(),
        b"Station, Net, Lon, Lat, Elevation (m)\nA, XX, 358.75, 42.5, -2120\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "s.csv").write_bytes(content)
    assert list(read_stations(tmp_path / "s.csv")) == [Station("XX", "A", 42.5, -1.25, -2120)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("network,station,latitude,longitude\nXX,A,1,2\n", "line 1: no column elevation_m"),
        (HEADER + "XX,A,1,2,3\nXX,B,north,2,3\n", "line 3: latitude is 'north'"),
        (HEADER + "XX,A,145,42,3\n", "latitude is 145, outside"),
        (HEADER + "XX,A,nan,42,3\n", "not a number"),
        (HEADER + "XX,A,42,5,1,25,3\n", "7 cells under a header of 5"),
        (HEADER + "XX,../A,1,2,3\n", "is not a code"),
        (HEADER + "XX,A,1,2,3\nXX,A,1,2,4\n", "line 3: station XX.A is listed twice"),
        (HEADER + "#REF!,A,1,2,3\n", "line 2: network '#REF!' is not a code"),
        (HEADER.replace(",", ";") + "XX;A;1,5;2;-4.330\n", "ambiguous"),
        (HEADER, "no rows"),
        ("", "empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_stations(written(tmp_path / "s.csv", text))


def test_text_is_not_written_as_a_formula_and_comes_back_whole(tmp_path):
    write_table(tmp_path / "t.csv", ("id", "value"), [("=1+1", "-1.5")])
    assert (tmp_path / "t.csv").read_text() == "id,value\n'=1+1,-1.5\n"
    assert read_table(tmp_path / "t.csv", ("id",))[0].cells == {"id": "=1+1", "value": "-1.5"}


def test_stationxml_of_a_sea_floor_station(data):
    (station,) = read_stations(data / "formats/stationxml/1T.MOSE.STATION.xml")
    assert station.site == "1T.MOSE"
    assert 3 < station.depth_km < 4
