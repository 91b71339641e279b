"""QuakeML 1.2, through ObsPy. Ids follow from the events' own, so two exports of one catalogue are the same."""

import io
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from obspy import UTCDateTime
from obspy.core import event as qml

from daq.disk import replacing
from daq.errors import InputError
from locate.event import Arrival, Event
from locate.source.double_couple import DoubleCouple, Mechanism
from ops.formats.names import EVENT_PREFIX, id_as_name

_KM_PER_DEGREE = 111.195
_ONE_SIGMA_PERCENT, _ONE_SIGMA_ELLIPSOID_PERCENT = 68.27, 19.87
_EVENTS_PER_PART = 20
_LONGEST_CODE = 8
_STATUSES = {"rejected": "rejected", "accepted": "reviewed", "provisional": "preliminary"}
_DEPTH_TYPES = {"depth_fixed": "operator assigned", "depth_from_prior": "other", "depth_at_ground": "other"}


def write_quakeml(path: Path, events: Iterable[Event]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        file.writelines(quakeml_parts(((event, None) for event in events), True))


def quakeml_parts(events: Iterable[tuple[Event, Event | None]], with_picks: bool) -> Iterator[bytes]:
    """One document, made a few events at a time so that memory stays small.

    An event that comes with its automatic version is given that origin too.
    """
    rest, ending = iter(events), b""
    while some := list(islice(rest, _EVENTS_PER_PART)):
        document = _document([_event(event, with_picks, automatic) for event, automatic in some])
        start, stop = document.index(b"<event "), document.rindex(b"</event>") + len(b"</event>")
        yield document[start if ending else 0 : stop]
        ending = document[stop:]
    yield ending or _document([])


def _document(events: list[Any]) -> bytes:
    qml.Catalog(events, resource_id="smi:local/seisdeck/catalog").write(file := io.BytesIO(), format="QUAKEML")
    return file.getvalue()


def check_codes(site: str, *others: str) -> None:
    if max(map(len, (*site.split(".", 1), *others))) > _LONGEST_CODE:
        cause = f"QuakeML allows codes of {_LONGEST_CODE} characters, and one of {site}'s is longer"
        raise InputError(cause, "Shorten it in the stations and the picks, or export CSV.")


def _event(event: Event, with_picks: bool, automatic: Event | None) -> Any:
    root = f"{EVENT_PREFIX}{id_as_name(event.id)}"
    origin = _origin(event, f"{root}/origin")
    origins = [origin, *([_origin(automatic, f"{root}/origin/automatic")] if automatic else [])]
    kind = "not existing" if "rejected" in event.flags else "earthquake"
    out = qml.Event(resource_id=root, event_type=kind, origins=origins, preferred_origin_id=origin.resource_id)
    for number, arrival in enumerate(event.arrivals if with_picks else (), 1):
        pick = _pick(arrival, f"{root}/pick/{number}")
        out.picks.append(pick)
        origin.arrivals.append(
            qml.Arrival(
                resource_id=f"{root}/arrival/{number}",
                pick_id=pick.resource_id,
                phase=arrival.pick.phase,
                azimuth=arrival.azimuth_deg,
                distance=arrival.distance_km / _KM_PER_DEGREE,
                takeoff_angle=arrival.takeoff_deg,
                time_residual=arrival.residual_s,
                time_weight=arrival.weight,
            )
        )
    if event.magnitude is not None:
        magnitude = qml.Magnitude(
            resource_id=f"{root}/magnitude",
            mag=event.magnitude,
            magnitude_type=event.magnitude_type,
            origin_id=origin.resource_id,
        )
        if "magnitude_lower_bound" in event.flags:
            magnitude.comments.append(qml.Comment(text="a lower bound", resource_id=f"{root}/magnitude/remarks"))
        out.magnitudes, out.preferred_magnitude_id = [magnitude], magnitude.resource_id
    if event.mechanism:
        out.focal_mechanisms = _mechanisms(event.mechanism, f"{root}/mechanism", origin.resource_id)
        out.preferred_focal_mechanism_id = out.focal_mechanisms[0].resource_id
    return out


def _origin(event: Event, resource_id: str) -> Any:
    def error(sigma: float) -> Any:
        return qml.QuantityError(uncertainty=sigma, confidence_level=_ONE_SIGMA_PERCENT)

    major_km, minor_km, azimuth_deg = event.ellipse
    north_deg, east_deg = (math.sqrt(event.covariance[axis][axis]) / _KM_PER_DEGREE for axis in (0, 1))
    remarks = " ".join((f"quality {event.quality}", *event.flags))
    return qml.Origin(
        resource_id=resource_id,
        time=UTCDateTime(ns=event.time_ns),
        time_errors=error(event.time_error_s),
        latitude=event.latitude,
        latitude_errors=error(north_deg),
        longitude=event.longitude,
        longitude_errors=error(east_deg / math.cos(math.radians(event.latitude))),
        depth=1000 * event.depth_km,
        depth_errors=error(1000 * event.depth_error_km),
        depth_type=next((_DEPTH_TYPES[flag] for flag in event.flags if flag in _DEPTH_TYPES), "from location"),
        evaluation_mode="manual" if "edited" in event.flags else "automatic",
        evaluation_status=next((status for flag, status in _STATUSES.items() if flag in event.flags), None),
        comments=[qml.Comment(text=remarks, resource_id=f"{resource_id}/remarks")],
        origin_uncertainty=qml.OriginUncertainty(
            max_horizontal_uncertainty=1000 * major_km,
            min_horizontal_uncertainty=1000 * minor_km,
            azimuth_max_horizontal_uncertainty=azimuth_deg,
            confidence_ellipsoid=_ellipsoid(event),  # whose outline from above is that ellipse
            preferred_description="confidence ellipsoid",
            confidence_level=_ONE_SIGMA_ELLIPSOID_PERCENT,
        ),
        quality=qml.OriginQuality(
            associated_phase_count=len(event.arrivals),
            used_phase_count=len(event.used_arrivals),
            used_station_count=event.station_count,
            standard_error=event.rms_s,
            azimuthal_gap=event.gap_deg,
            minimum_distance=event.nearest_km / _KM_PER_DEGREE,
        ),
    )


def _ellipsoid(event: Event) -> Any:
    """With no rotation about the major axis, the minor one is level; a rotation turns it down on the right."""
    (major_km, azimuth_deg, plunge_deg), (middle_km, _, _), (minor_km, *minor_deg) = event.ellipsoid
    plunge, turn, dip = map(math.radians, (plunge_deg, minor_deg[0] - azimuth_deg, minor_deg[1]))
    right = math.cos(dip) * math.sin(turn)
    below = math.sin(dip) * math.cos(plunge) - math.cos(dip) * math.cos(turn) * math.sin(plunge)
    return qml.ConfidenceEllipsoid(
        semi_major_axis_length=1000 * major_km,
        semi_intermediate_axis_length=1000 * middle_km,
        semi_minor_axis_length=1000 * minor_km,
        major_axis_azimuth=azimuth_deg,
        major_axis_plunge=plunge_deg,
        major_axis_rotation=math.degrees(math.atan2(below, right)) % 180,
    )


def _mechanisms(mechanism: Mechanism, resource_id: str, origin_id: Any) -> list[Any]:
    first = _mechanism(mechanism.source, resource_id, origin_id)
    first.station_polarity_count, first.misfit = mechanism.count, mechanism.misfit
    words = f"grade {mechanism.quality}; the planes are uncertain by {mechanism.uncertainty_deg:.0f} degrees"
    first.comments = [qml.Comment(text=words, resource_id=f"{resource_id}/grade")]
    return [first, *([_mechanism(mechanism.second, f"{resource_id}/second", origin_id)] if mechanism.second else [])]


def _mechanism(source: DoubleCouple, resource_id: str, origin_id: Any) -> Any:
    """The axes' lengths are those of a unit moment, as the schema wants some."""
    first, second = (
        qml.NodalPlane(strike=each.strike_deg, dip=each.dip_deg, rake=each.rake_deg)
        for each in (source, source.auxiliary)
    )
    p, t = (qml.Axis(azimuth=a, plunge=b, length=c) for (a, b), c in zip(source.axes, (-1.0, 1.0), strict=True))
    return qml.FocalMechanism(
        resource_id=resource_id,
        triggering_origin_id=origin_id,
        nodal_planes=qml.NodalPlanes(nodal_plane_1=first, nodal_plane_2=second),
        principal_axes=qml.PrincipalAxes(t_axis=t, p_axis=p),
    )


def _pick(arrival: Arrival, resource_id: str) -> Any:
    pick = arrival.pick
    network, _, station = pick.site.partition(".")
    check_codes(pick.site, pick.location, pick.channel)
    return qml.Pick(
        resource_id=resource_id,
        time=UTCDateTime(ns=pick.time_ns),
        time_errors=qml.QuantityError(uncertainty=pick.uncertainty_s),
        waveform_id=qml.WaveformStreamID(network, station, pick.location, pick.channel or None),
        phase_hint=pick.phase,
        evaluation_mode="manual" if pick.manual else None,
        polarity={1: "positive", -1: "negative"}.get(pick.polarity),
    )
