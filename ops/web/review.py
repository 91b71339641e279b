"""One event with its picks and predicted times, and the edits that an analyst makes to it."""

import os
import time
import zlib
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.routing import Route

from daq.errors import InputError
from daq.stations import StationTable
from daq.times import SECOND_NS, nanoseconds, time_label
from detect.detection import Phase
from locate.event import Arrival, Event, Pick
from locate.prediction import predictions
from locate.source.mechanism import motions_of
from ops.catalog import Catalog
from ops.identity import SAME_PICK_S
from ops.jobs.records import record_window
from ops.listing import Listed
from ops.reviews import Review, Verdict
from ops.web.answers import Asked, Seconds, endpoint, to_ns
from ops.web.site import Site

_Name = Annotated[str, Field(max_length=500)]
_Code = Annotated[str, Field(pattern=r"^[^\x00-\x1f]{0,8}$")]
_UNCERTAINTY_S = {"P": 0.05, "S": 0.1}  # of a new pick, at a time scale of one
_MARGIN_S = 20.0  # about picks that have no hypocentre, likewise
_LONGEST_TRAVEL_S = 120.0  # likewise
_FARTHEST_S = 3600  # of a pick from the others


class _Set(Asked):
    action: Literal["pick"]
    site: _Name
    phase: Phase
    time: Seconds
    location: _Code = ""
    channel: _Code = ""


class _Delete(Asked):
    action: Literal["delete"]
    site: _Name
    phase: Phase


class _Polarity(Asked):
    action: Literal["polarity"]
    site: _Name
    polarity: Literal[-1, 0, 1]


class _Uncertainty(Asked):
    action: Literal["uncertainty"]
    site: _Name
    phase: Phase
    uncertainty_s: Annotated[float, Field(ge=1e-4, le=100)]


class _Judge(Asked):
    action: Literal["verdict"]
    verdict: Verdict


class _Comment(Asked):
    action: Literal["comment"]
    comment: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x08\x0b-\x1f\ufffe\uffff]*$")]


class _Undo(Asked):
    action: Literal["undo"]


class _Restore(Asked):
    action: Literal["restore"]
    to: Annotated[int, Field(ge=0, lt=2**31)]


_Edit = _Set | _Delete | _Polarity | _Uncertainty | _Judge | _Comment | _Undo | _Restore


class _Which(Asked):
    id: _Name


class _Change(Asked):
    id: _Name | None = None  # with none, a pick begins a new event
    version: str = ""  # of the event, as the analyst has seen it
    edit: Annotated[_Edit, Field(discriminator="action")]


def show(site: Site, asked: _Which) -> dict[str, object]:
    with site.catalog() as catalog:
        return _described(site, catalog, asked.id)


def change(site: Site, asked: _Change) -> dict[str, object]:
    if not site.folder.database.exists():
        raise InputError("this folder has no catalogue", "Run `seisdeck process` on its archive first.")
    if not all(os.access(path, os.W_OK) for path in (site.folder.root, site.folder.database)):
        raise HTTPException(403, "This result is read-only. Copy its folder, and review the copy.")
    with site.folder.catalog() as catalog:
        now = _begun(catalog, asked.edit) if asked.id is None else _current(catalog, asked.id, site.array().table)
        if asked.id is None or _is_as_seen(now, asked):
            edited = _edited(site, catalog, now, asked.edit).following(catalog.automatic(now.id))
            if (news := catalog.add_review(now, replace(edited, made_ns=time.time_ns()))) is not None:
                site.on_review(now.id, news)
                return _described(site, catalog, now.id)
    raise HTTPException(
        409, "This event has just changed, so nothing was done. Look at it as it now is, and try again."
    )


def _begun(catalog: Catalog, edit: _Edit) -> Review:
    if not isinstance(edit, _Set):
        raise InputError("a new event begins with a pick")
    time_ns, time_scale = to_ns(edit.time), catalog.time_scale
    for row in catalog.listing.between(time_ns - nanoseconds(_LONGEST_TRAVEL_S * time_scale), time_ns):
        for pick in (arrival.pick for arrival in event.used_arrivals) if (event := catalog.event(row.id)) else ():
            if pick.site == edit.site and abs(pick.time_ns - time_ns) <= nanoseconds(SAME_PICK_S * time_scale):
                raise InputError(
                    f"this is the {pick.phase} of event {row.id}", "Review that, or begin at another station."
                )
    name = time_label(time_ns)
    while catalog.has(name) or catalog.reviews.get(name):
        name += "b"
    return Review.by_hand(name, time_ns)


def _current(catalog: Catalog, event_id: str, table: StationTable) -> Review:
    """With its stations named as the table now names them."""
    automatic = catalog.automatic(event_id)
    if not (last := catalog.reviews.get(event_id) or (automatic and Review.of(automatic))):
        raise HTTPException(404, "There is no such event. It may have been withdrawn, or replaced by reprocessing.")
    now = last.following(automatic)
    return replace(now, picks=tuple(_renamed(pick, table) for pick in now.picks))


def _renamed(pick: Pick, table: StationTable) -> Pick:
    station = table.find(pick.site)
    return replace(pick, site=station.site) if station and station.site != pick.site else pick


def _version(review: Review) -> str:
    """The locator may change an event too, and adds no revision when it does."""
    picks = [(pick.site, pick.phase, pick.time_ns) for pick in review.picks]
    is_provisional = bool(review.event and "provisional" in review.event.flags)
    return f"{review.revision}.{'p' * is_provisional}{zlib.crc32(repr(picks).encode()):08x}"


def _is_as_seen(now: Review, asked: _Change) -> bool:
    """A provisional event may gain picks faster than it can be looked at, and can still be rejected."""
    is_rejection = isinstance(asked.edit, _Judge) and asked.edit.verdict == "rejected"
    return asked.version == _version(now) or (is_rejection and asked.version.startswith(f"{now.revision}.p"))


def _edited(site: Site, catalog: Catalog, now: Review, edit: _Edit) -> Review:
    match edit:
        case _Set():
            return now.with_pick_at(_new_pick(site, now, edit, catalog.time_scale), site.relocate)
        case _Delete():
            return now.without_pick(edit.site, edit.phase, site.relocate)
        case _Polarity():
            return now.with_polarity(edit.site, edit.polarity, site.relocate)
        case _Uncertainty():
            return now.with_uncertainty(edit.site, edit.phase, edit.uncertainty_s, site.relocate)
        case _Judge():
            return now.with_verdict(edit.verdict)
        case _Comment():
            return now.with_comment(edit.comment)
        case _Restore():
            if earlier := catalog.reviews.get(now.id, edit.to):
                return now.restoring(earlier)
            raise InputError(f"there is no revision {edit.to}")
    if now.undo_to is not None and (earlier := catalog.reviews.get(now.id, now.undo_to)):
        return now.undone(earlier)
    raise InputError("there is nothing to undo")


def _new_pick(site: Site, now: Review, edit: _Set, time_scale: float) -> Pick:
    station, time_ns = site.locator(site.array(), [edit.site]).station(edit.site), to_ns(edit.time)
    if abs(time_ns - now.first_pick_ns) > _FARTHEST_S * SECOND_NS:
        raise InputError("this pick is over an hour from the event's first", "Begin a new event with it.")
    uncertainty_s = round(_UNCERTAINTY_S[edit.phase] * time_scale, 4)
    return Pick(station.site, edit.phase, time_ns, uncertainty_s, edit.location, edit.channel)


def _described(site: Site, catalog: Catalog, event_id: str) -> dict[str, object]:
    array, time_scale = site.array(), catalog.time_scale
    now = _current(catalog, event_id, table := array.table)
    event, margin_ns = now.event, nanoseconds(_MARGIN_S * time_scale)
    around = now.first_pick_ns - margin_ns, (now.picks[-1].time_ns if now.picks else now.first_pick_ns) + margin_ns
    due = predictions(site.locator(array, [p.site for p in now.picks]), event) if event and array.model else []
    unreviewed = "gone" if not event else "provisional" if "provisional" in event.flags else "automatic"
    steps = catalog.reviews.steps(event_id) or [(0, 0, now.action)]
    return {
        "id": event_id,
        "version": _version(now),
        "revision": now.revision,
        "status": unreviewed if now.is_automatic else now.status,
        "comment": now.comment,
        "reason": now.reason,
        "origin": _origin(event),
        "mechanism": event and _mechanism(catalog.mechanisms.attached(event)),
        "automatic": None if now.is_automatic else _origin(catalog.automatic(event_id)),
        "picks": [_arrival(arrival, table) for arrival in event.arrivals] if event else list(map(_pick, now.picks)),
        "stations": [
            {"site": each.site, "distance_km": each.distance_km, "azimuth_deg": each.azimuth_deg}
            | {"P": each.p_ns / SECOND_NS, "S": each.s_ns / SECOND_NS}
            for each in due
        ],
        "window": [time_ns / SECOND_NS for time_ns in (record_window(event, time_scale) if event else around)],
        "history": [{"revision": number, "made": at / SECOND_NS, "action": action} for number, at, action in steps],
        "can_undo": now.undo_to is not None,
    }


def _origin(event: Event | None) -> dict[str, object] | None:
    if not event:
        return None
    brief = dict(zip(Listed._fields[4:], Listed.of(event, "")[4:], strict=True))
    return brief | {"time": event.time_ns / SECOND_NS, "time_error_s": event.time_error_s}


def _mechanism(event: Event) -> dict[str, object] | None:
    if not (found := event.mechanism):
        return None
    return {
        "planes": [str(found.source), str(found.source.auxiliary)],
        "tensor": found.source.tensor.tolist(),
        "motions": [(motion.azimuth_deg, motion.takeoff_deg, motion.polarity) for motion in motions_of(event)],
        "quality": found.quality,
        "uncertainty_deg": found.uncertainty_deg,
    }


def _arrival(arrival: Arrival, table: StationTable) -> dict[str, object]:
    fit = {name: getattr(arrival, name) for name in ("residual_s", "weight", "used", "remark")}
    return _pick(_renamed(arrival.pick, table)) | fit


def _pick(pick: Pick) -> dict[str, object]:
    shown = {name: getattr(pick, name) for name in ("site", "phase", "uncertainty_s", "polarity", "manual")}
    return shown | {"time": pick.time_ns / SECOND_NS}


ROUTES = [
    Route("/api/event", endpoint(show, _Which)),
    Route("/api/event", endpoint(change, _Change), methods=["POST"]),
]
