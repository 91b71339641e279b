"""The parameters that the services share, and reading them from an address or from a POST's lines."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Annotated, Literal, NamedTuple, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema
from starlette.exceptions import HTTPException

from daq.times import FOREVER_NS, from_datetime, parse_time

MOST_LINES = 5000
_SHORT = {"start": "starttime", "end": "endtime", "net": "network", "sta": "station", "loc": "location"}
_SHORT |= {"cha": "channel", "lat": "latitude", "lon": "longitude", "magtype": "magnitudetype"}
_SHORT |= {
    f"{end}{name[:3]}": f"{end}{name}" for end in ("min", "max") for name in ("latitude", "longitude", "magnitude")
}
_CODES = "network", "station", "location", "channel"


def _time_ns(text: str) -> int:
    """Clients write years such as 2599 for a time without limit."""
    whole = text if "T" in text else f"{text}T00:00:00"
    with suppress(ValueError):
        return parse_time(whole)
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?Z?", whole):
        with suppress(ValueError):
            moment = datetime.fromisoformat(whole.removesuffix("Z") + "Z")
            return min(max(from_datetime(moment), -FOREVER_NS), FOREVER_NS)
    raise ValueError(f"{text!r} is not a time like 2014-08-24 or 2014-08-24T00:01:02.5")


def _codes(text: str) -> str:
    if not re.fullmatch(r"[\w?*,. -]{0,2000}", text):
        raise ValueError("give codes with commas between them, and ? or * as wildcards")
    return text


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("it is true or false")
    return text.lower() == "true"


Time = Annotated[int, BeforeValidator(_time_ns), WithJsonSchema({"type": "dateTime"})]
Codes = Annotated[str, AfterValidator(_codes)]
Boolean = Annotated[bool, BeforeValidator(_boolean)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=180)]
_Radius = Annotated[float, Field(ge=0, le=180)]


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    starttime: Time = -FOREVER_NS
    endtime: Time = FOREVER_NS
    nodata: Literal["204", "404"] = "204"

    def model_post_init(self, context: object) -> None:
        if self.starttime > self.endtime:
            raise ValueError("starttime is after endtime")


class Region(Query):
    minlatitude: _Latitude = -90
    maxlatitude: _Latitude = 90
    minlongitude: _Longitude = -180
    maxlongitude: _Longitude = 180
    latitude: _Latitude = 0
    longitude: _Longitude = 0
    minradius: _Radius = 0
    maxradius: _Radius = 180

    def holds(self, latitude: float, longitude: float) -> bool:
        """A box whose least longitude is the greater lies across the date line."""
        west, east = longitude >= self.minlongitude, longitude <= self.maxlongitude
        across = west and east if self.minlongitude <= self.maxlongitude else west or east
        a, b, apart = map(math.radians, (latitude, self.latitude, longitude - self.longitude))
        half = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(apart / 2) ** 2
        radius = math.degrees(2 * math.asin(min(math.sqrt(half), 1)))
        return (
            across and self.minlatitude <= latitude <= self.maxlatitude and self.minradius <= radius <= self.maxradius
        )


class Selecting(Query):
    network: Codes = "*"
    station: Codes = "*"
    location: Codes = "*"
    channel: Codes = "*"


class Selection(NamedTuple):
    patterns: tuple[tuple[str, ...], ...]  # for the network, station, location and channel
    start_ns: int
    end_ns: int  # which it includes

    @classmethod
    def of(cls, query: Selecting) -> "Selection":
        lists = (getattr(query, name).split(",") for name in _CODES)
        patterns = tuple(tuple("" if word.strip() == "--" else word.strip() for word in own) for own in lists)
        return cls(patterns, query.starttime, query.endtime)

    def matches(self, codes: Sequence[str]) -> bool:
        """As many codes as are given, from the network on."""
        pairs = zip(codes, self.patterns, strict=False)
        return all(any(fnmatchcase(code, pattern) for pattern in patterns) for code, patterns in pairs)


_Query = TypeVar("_Query", bound=Query)


def read_query(form: type[_Query], pairs: Iterable[tuple[str, str]]) -> _Query:
    values: dict[str, str] = {}
    for key, value in pairs:
        name = _SHORT[key] if _SHORT.get(key) in form.model_fields else key
        if name in values:
            raise HTTPException(400, f"{name} is given twice.")
        values[name] = value
    return form.model_validate(values)


def read_bulk(form: type[_Query], body: bytes) -> tuple[_Query, list[Selection]]:
    """Lines of `key=value`, and then of `NET STA LOC CHA START END`."""
    lines = [line.strip() for line in body.decode(errors="replace").splitlines() if line.strip()]
    if len(lines) > MOST_LINES:
        raise HTTPException(413, f"A request may have {MOST_LINES:,} lines.")
    pairs = [(key.strip(), value.strip()) for key, mark, value in (line.partition("=") for line in lines) if mark]
    query, selections = read_query(form, pairs), []
    if misplaced := query.model_fields_set & {*_CODES, "starttime", "endtime"}:
        raise HTTPException(400, f"In a POST, {min(misplaced)} belongs in the lines that select channels.")
    for words in (line.split() for line in lines if "=" not in line):
        if len(words) == 5 and not re.match(r"\d{4}-", words[2]) and re.match(r"\d{4}-", words[3]):
            words.insert(0, "--")  # ObsPy writes nothing for an empty network code
        if len(words) != 6:
            raise HTTPException(400, f"{' '.join(words)[:100]!r} is not NET STA LOC CHA STARTTIME ENDTIME.")
        given = zip((*_CODES, "starttime", "endtime"), words, strict=True)
        selections.append(Selection.of(read_query(Selecting, (pair for pair in given if pair[1] != "*"))))
    if not selections:
        raise HTTPException(400, "Give at least one line of NET STA LOC CHA STARTTIME ENDTIME.")
    return query, selections
