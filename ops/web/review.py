"""One event with its picks and predicted times, and the edits that an analyst makes to it."""

import time
from dataclasses import asdict, replace
from typing import Annotated, Literal

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.routing import Route

from daq.errors import InputError
from daq.times import SECOND_NS, nanoseconds, time_label
from detect.detection import Phase
from locate.event import Event, Pick
from locate.prediction import predictions
from ops.catalog import Catalog
from ops.jobs.records import record_window
from ops.listing import Listed
from ops.reviews import Review, Verdict
from ops.web.answers import Asked, Seconds, endpoint, to_ns
from ops.web.site import Site

_Name = Annotated[str, Field(max_length=500)]
_Code = Annotated[str, Field(pattern=r"^[^\x00-\x1f]{0,8}$")]
_UNCERTAINTY_S = {"P": 0.05, "S": 0.1}  # of a new pick, at a time scale of one
_MARGIN_S = 20.0  # about picks that have no hypocentre, likewise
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
    to: Annotated[int, Field(ge=0)]


_Edit = _Set | _Delete | _Polarity | _Uncertainty | _Judge | _Comment | _Undo | _Restore


class _Which(Asked):
    id: _Name


class _Change(Asked):
    id: _Name | None = None  # with none, a pick begins a new event
    revision: int = 0  # the last that the analyst has seen
    edit: Annotated[_Edit, Field(discriminator="action")]


def show(site: Site, asked: _Which) -> dict[str, object]:
    with site.catalog() as catalog:
        return _described(site, catalog, asked.id)


def change(site: Site, asked: _Change) -> dict[str, object]:
    if not site.folder.database.exists():
        raise InputError("this folder has no catalogue", "Run `seisdeck process` on its archive first.")
    with site.folder.catalog() as catalog:
        if asked.id is not None:
            history = _history(catalog, asked.id)
        elif isinstance(asked.edit, _Set):
            name = time_label(to_ns(asked.edit.time))
            while catalog.has(name) or catalog.reviews(name):
                name += "b"
            history = [Review.of(name, None)]
        else:
            raise InputError("a new event begins with a pick")
        if asked.revision == history[-1].revision:
            edited = replace(_edited(site, history, asked.edit, catalog.time_scale), made_ns=time.time_ns())
            if (news := catalog.add_review(history[0], edited)) is not None:
                site.on_review(news)
                return _described(site, catalog, edited.id)
    raise HTTPException(409, "Someone else has just changed this event. Look at it as it now is, and try again.")


def _history(catalog: Catalog, event_id: str) -> list[Review]:
    """Where the last revision leaves the event to the locator, it has what that now says."""
    history, automatic = catalog.reviews(event_id), catalog.automatic(event_id)
    if not (history or automatic):
        raise HTTPException(404, "There is no such event. It may have been withdrawn, or replaced by reprocessing.")
    fresh = Review.of(event_id, automatic)
    if history and history[-1].is_automatic:
        history[-1] = replace(history[-1], picks=fresh.picks, located=fresh.located)
    return history or [fresh]


def _edited(site: Site, history: list[Review], edit: _Edit, time_scale: float) -> Review:
    now = history[-1]
    match edit:
        case _Set():
            return now.with_pick_at(_new_pick(site, now, edit, time_scale), site.relocate)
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
        case _Restore() if edit.to >= len(history):
            raise InputError(f"there is no revision {edit.to}")
        case _Restore():
            return now.restoring(history[edit.to])
    return now.undone(history)


def _new_pick(site: Site, now: Review, edit: _Set, time_scale: float) -> Pick:
    station, time_ns = site.locator(site.array(), [edit.site]).station(edit.site), to_ns(edit.time)
    if now.picks and abs(time_ns - now.picks[0].time_ns) > _FARTHEST_S * SECOND_NS:
        raise InputError("this pick is over an hour from the event's first", "Begin a new event with it.")
    uncertainty_s = round(_UNCERTAINTY_S[edit.phase] * time_scale, 4)
    return Pick(station.site, edit.phase, time_ns, uncertainty_s, edit.location, edit.channel)


def _described(site: Site, catalog: Catalog, event_id: str) -> dict[str, object]:
    history, time_scale = _history(catalog, event_id), catalog.time_scale
    now, array = history[-1], site.array()
    event, automatic = now.event, catalog.automatic(event_id)
    times_ns = [pick.time_ns for pick in now.picks or next((r.picks for r in reversed(history) if r.picks), ())]
    margin_ns = nanoseconds(_MARGIN_S * time_scale)
    window = record_window(event, time_scale) if event else (min(times_ns) - margin_ns, max(times_ns) + margin_ns)
    due = predictions(site.locator(array, [p.site for p in now.picks]), event) if event and array.model else []
    unreviewed = "gone" if not event else "provisional" if "provisional" in event.flags else "automatic"
    return {
        "id": event_id,
        "revision": now.revision,
        "status": unreviewed if now.is_automatic else now.status,
        "comment": now.comment,
        "reason": now.reason,
        "origin": _origin(event),
        "automatic": None if now.is_automatic else _origin(automatic),
        "picks": _picks(event) if event else [_pick(pick) for pick in now.picks],
        "stations": [
            {"site": each.site, "distance_km": each.distance_km, "azimuth_deg": each.azimuth_deg}
            | {"P": each.p_ns / SECOND_NS, "S": each.s_ns / SECOND_NS}
            for each in due
        ],
        "window": [time_ns / SECOND_NS for time_ns in window],
        "history": [{"revision": r.revision, "made": r.made_ns / SECOND_NS, "action": r.action} for r in history],
        "can_undo": now.undo_to is not None,
    }


def _origin(event: Event | None) -> dict[str, object] | None:
    if not event:
        return None
    brief = dict(zip(Listed._fields[4:], Listed.of(event, "")[4:], strict=True))
    return brief | {"time": event.time_ns / SECOND_NS, "time_error_s": event.time_error_s, "flags": event.flags}


def _picks(event: Event) -> list[dict[str, object]]:
    return [
        _pick(a.pick) | {"residual_s": a.residual_s, "weight": a.weight, "used": a.used, "remark": a.remark}
        for a in event.arrivals
    ]


def _pick(pick: Pick) -> dict[str, object]:
    return {key: value for key, value in asdict(pick).items() if key != "time_ns"} | {"time": pick.time_ns / SECOND_NS}


ROUTES = [
    Route("/api/event", endpoint(show, _Which)),
    Route("/api/event", endpoint(change, _Change), methods=["POST"]),
]
