"""An earthquake too deep or far for the search comes out of it as two: its P waves, and its S waves."""

from collections.abc import Sequence

from locate.event import Event, Pick
from locate.locator import Locator

_MOSTLY, _WITHIN = 0.8, 3  # a share of the picks, and a number of groups


def rejoined(groups: Sequence[Sequence[Pick]], locator: Locator) -> list[list[int]]:
    """Which groups make each source. They must be in order of time."""
    joined: list[list[int]] = []
    for number, picks in enumerate(groups):
        unions = {}
        if sum(pick.phase == "S" for pick in picks) >= _MOSTLY * len(picks):
            for place in range(max(len(joined) - _WITHIN, 0), len(joined)):
                union = [*(pick for part in joined[place] for pick in groups[part]), *picks]
                if len({(pick.site, pick.phase) for pick in union}) > _MOSTLY * len(union):
                    unions[str(place)] = union
        fits = {
            key: event.rms_s
            for key, event in locator.locate_all(unions).items()
            if isinstance(event, Event)
            and len(event.used_arrivals) > _MOSTLY * len(unions[key])
            and ("poor_fit" not in event.flags or event.rms_s < _tolerance_s(event))
        }
        if fits:
            joined[int(min(fits, key=fits.__getitem__))].append(number)
        else:
            joined.append([number])
    return joined


def _tolerance_s(event: Event) -> float:
    """What a rough model may leave: 2 % of the longest travel time."""
    return 0.02e-9 * (event.used_arrivals[-1].pick.time_ns - event.time_ns)
