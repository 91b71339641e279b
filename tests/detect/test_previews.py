from daq.sensors import Sensors
from daq.times import SECOND_NS
from detect.picker import pick
from detect.previews import Previewer
from tests.detect.signals import SETTINGS, seconds, trace
from tests.support import T0, block


def previews(blocks):
    """Each with the second at which it was made."""
    previewer, made = Previewer(SETTINGS, Sensors(), pick, 3), []
    for second in range(90):
        previewer.feed(each.cut(100 * second, 100 * second + 100) for each in blocks)
        made += [(second + 1, preview) for preview in previewer.previews()]
    return made


def station(number, start_s=0.0):
    return block(trace(90, (40.2 + number, 40, 1), seed=number), start_s, station=f"S{number}")


def test_a_preview_comes_with_the_third_station_and_grows_whatever_another_clock_says():
    made = previews([*map(station, range(5)), station(5, start_s=9e8), block([0] * 9000, station="FLAT")])
    owning = [(second, found) for second, found in made if found.owns_from_ns <= T0 + 40 * SECOND_NS < found.owns_to_ns]
    assert [(second, len(found.triggered)) for second, found in owning[:1]] == [(43, 3)]
    assert len({found.id for _, found in owning}) == 1
    last = owning[-1][1]
    assert not last.final
    assert [round(seconds(o.time_ns), 1) for o in last.onsets if o.p_probability > 0.5] == [
        40.2,
        41.2,
        42.2,
        43.2,
        44.2,
    ]


def test_two_stations_make_no_preview():
    assert previews([station(0), station(1), block(trace(90, seed=7), station="QUIET")]) == []


def test_a_long_coda_is_seldom_picked_but_an_arrival_in_it_is_at_once():
    read_at = []

    def counting(record):
        read_at.append(second + 1)
        return pick(record)

    previewer, samples = Previewer(SETTINGS, Sensors(), counting, 3), trace(90, (30.2, 40, 60), (67.2, 400, 1))
    for second in range(90):
        previewer.feed([block(samples[100 * second : 100 * second + 100], second)])
        previewer.previews()
    assert {31, 68} <= set(read_at)
    assert len([second for second in read_at if 35 < second < 67]) <= 4
