"""fdsnws-event. An event that an analyst has rejected is of the type `not existing`, and is given only if asked for."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route

from daq.times import FOREVER_NS, format_time
from locate.event import Event
from ops.formats.names import id_as_name, name_as_id
from ops.listing import Listed
from ops.web.fdsn.parameters import Boolean, Codes, Region, Selection, Time
from ops.web.fdsn.service import TEXT, XML, Answer, service
from ops.web.site import Site

MOST_EVENTS = 20_000  # as QuakeML
_AUTHOR = "seisdeck"
_LINES_PER_PART = 2000
_COLUMNS = (
    "EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor"
    "|EventLocationName|EventType"
)


class _EventQuery(Region):
    mindepth: float = -1e9
    maxdepth: float = 1e9
    minmagnitude: float | None = None
    maxmagnitude: float | None = None
    magnitudetype: str = "all"
    eventtype: Codes | None = None
    includeallorigins: Boolean = False
    includeallmagnitudes: Boolean = False
    includearrivals: Boolean = False
    eventid: str | None = None
    limit: Annotated[int, Field(ge=1)] | None = None
    offset: Annotated[int, Field(ge=1)] = 1
    orderby: Literal["time", "time-asc", "magnitude", "magnitude-asc"] = "time"
    catalog: str = _AUTHOR
    contributor: str = _AUTHOR
    updatedafter: Time = -FOREVER_NS
    format: Literal["xml", "text"] = "xml"

    def takes(self, row: Listed) -> bool:
        types = (self.eventtype or ("*" if self.eventid else "earthquake")).lower().split(",")
        return (
            (self.eventid is None or row.id in (self.eventid, name_as_id(self.eventid.rpartition("/event/")[2])))
            and self.mindepth <= (row.depth_km or 0) <= self.maxdepth
            and (self.minmagnitude is None or (row.magnitude is not None and row.magnitude >= self.minmagnitude))
            and (self.maxmagnitude is None or (row.magnitude is not None and row.magnitude <= self.maxmagnitude))
            and self.magnitudetype.lower() in ("all", "preferred", row.magnitude_type.lower())
            and 1000 * row.changed_us > self.updatedafter
            and self.holds(row.latitude or 0, row.longitude or 0)
            and any(fnmatchcase(_type_of(row), wanted.strip()) for wanted in types)
        )


def _answer(site: Site, query: _EventQuery, selections: Sequence[Selection]) -> Answer:
    with site.catalog() as catalog:
        rows = catalog.listing.between(query.starttime, query.endtime)
    rows = list(filter(query.takes, rows)) if query.catalog == query.contributor == _AUTHOR else []
    sign = 1 if query.orderby.endswith("-asc") else -1
    if query.orderby.startswith("time"):
        rows = rows[::sign]
    else:
        rows.sort(key=lambda row: math.inf if row.magnitude is None else sign * row.magnitude)
    rows = rows[query.offset - 1 :][: query.limit]
    if query.format == "text":
        return TEXT, _text(rows)
    if len(rows) > MOST_EVENTS:
        cure = "Narrow it, use limit and offset, or ask for format=text."
        raise HTTPException(413, f"{len(rows):,} events match, and the limit is {MOST_EVENTS:,}. {cure}")
    if query.includearrivals:
        from ops.formats.quakeml import check_codes

        for name in site.array().used:  # now, as no refusal can follow the first part
            check_codes(name)
    return XML, _quakeml(site, rows, query)


def _type_of(row: Listed) -> str:
    return "not existing" if row.status == "rejected" else "earthquake"


def _text(rows: list[Listed]) -> Iterator[bytes]:
    def line(row: Listed) -> str:
        name, place = id_as_name(row.id), f"{row.latitude:.6f}|{row.longitude:.6f}|{row.depth_km:.4f}"
        size = "||" if row.magnitude is None else f"{row.magnitude_type}|{row.magnitude}|{_AUTHOR}"
        return f"{name}|{format_time(row.time_ns)[:-1]}|{place}|{f'{_AUTHOR}|' * 3}{name}|{size}||{_type_of(row)}\n"

    for first in range(0, len(rows), _LINES_PER_PART):
        yield (f"#{_COLUMNS}\n" * (first == 0) + "".join(map(line, rows[first : first + _LINES_PER_PART]))).encode()


def _quakeml(site: Site, rows: list[Listed], query: _EventQuery) -> Iterator[bytes]:
    from ops.formats.quakeml import quakeml_parts

    def versions(name: str) -> tuple[Event, Event | None] | None:
        with site.catalog() as catalog:  # anew, as the parts are asked for on any thread
            event = catalog.located(name)
            is_wanted = event and query.includeallorigins and "edited" in event.flags
            return (event, catalog.automatic(name) if is_wanted else None) if event else None

    found = filter(None, (versions(row.id) for row in rows))
    return quakeml_parts(found, query.includearrivals) if rows else iter(())


def _names(tag: str) -> Route:
    body = f'<?xml version="1.0" encoding="UTF-8"?>\n<{tag}s><{tag}>{_AUTHOR}</{tag}></{tag}s>\n'
    return Route(f"/fdsnws/event/1/{tag.lower()}s", lambda request: Response(body, media_type=XML))


ROUTES = [*service("event", _EventQuery, _answer), _names("Catalog"), _names("Contributor")]
