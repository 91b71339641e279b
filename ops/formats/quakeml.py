"""QuakeML 1.2, through ObsPy. Ids follow from the events' own, so two exports of one catalogue are the same."""

import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from obspy import UTCDateTime
from obspy.core import event as qml

from daq.disk import replacing
from daq.errors import InputError
from locate.event import Arrival, Event
from ops.formats.names import id_as_name

_KM_PER_DEGREE = 111.195
_ONE_SIGMA_PERCENT, _ONE_SIGMA_ELLIPSE_PERCENT = 68.27, 39.35
_LONGEST_CODE = 8
_STATUSES = {"rejected": "rejected", "accepted": "reviewed", "provisional": "preliminary"}
_DEPTH_TYPES = {"depth_fixed": "operator assigned", "depth_from_prior": "other", "depth_at_ground": "other"}


def write_quakeml(path: Path, events: Iterable[Event]) -> None:
    document = quakeml(events, True, {})
    with replacing(path) as partial:
        partial.write_bytes(document)


def quakeml(events: Iterable[Event], with_picks: bool, automatic: Mapping[str, Event]) -> bytes:
    """An event that has an `automatic` version is given that origin too."""
    every = [_event(event, with_picks, automatic.get(event.id)) for event in events]
    qml.Catalog(every, resource_id="smi:local/seisdeck/catalog").write(file := io.BytesIO(), format="QUAKEML")
    return file.getvalue()


def check_codes(site: str, *others: str) -> None:
    if max(map(len, (*site.split(".", 1), *others))) > _LONGEST_CODE:
        cause = f"QuakeML allows codes of {_LONGEST_CODE} characters, and one of {site}'s is longer"
        raise InputError(cause, "Shorten it in the stations and the picks, or export CSV.")


def _event(event: Event, with_picks: bool, automatic: Event | None) -> Any:
    root = f"smi:local/seisdeck/event/{id_as_name(event.id)}"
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
        out.magnitudes, out.preferred_magnitude_id = [magnitude], magnitude.resource_id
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
            preferred_description="uncertainty ellipse",
            confidence_level=_ONE_SIGMA_ELLIPSE_PERCENT,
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
