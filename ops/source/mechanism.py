"""`source mechanism`."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from matplotlib.figure import Figure

from daq.errors import InputError, suggestion
from daq.tables import write_table
from locate.estimate import TooFewError
from locate.source.cone import Comparison, compare_models
from locate.source.double_couple import Mechanism
from locate.source.ground import Amplitude, ground_coefficients
from locate.source.mechanism import FEWEST, Motion, fit_mechanism, motions_of
from ops.console import progress
from ops.folder import ResultFolder
from ops.report.balls import COLUMNS, Ball, balls_figure, mechanism_row
from ops.source.finding import Finding
from ops.source.tables import read_motions

_MOST_LINES = 50
_CONE = "cone_azimuth_deg", "cone_inclination_deg", "cone_half_angle_deg", "cone_inside"
_COLUMNS = *COLUMNS, "supported", "double_couple_misfit_percent", "cone_misfit_percent", *_CONE
_SUPPORT = {"double couple": "a double couple fits better than a cone", "undecided": "a cone cannot be ruled out"}


def study(path: Path, only: str | None, out: Path | None, vp_vs: float) -> Finding:
    """In a result folder, those of grades A to C are stored with their events."""
    events, amplitudes = {}, list[Amplitude]()
    if path.is_dir():
        with ResultFolder(path).catalog(read_only=True) as catalog:
            events = {event.id: event for event in catalog.events()}
        motions = {name: motions_of(event) for name, event in events.items()}
    else:
        motions, amplitudes = read_motions(path)
    if only is not None and only not in motions:
        raise InputError(f"there is no event {only!r}", suggestion(only, motions), path)
    motions = motions if only is None else {only: motions[only]}
    mechanisms, comparisons, reasons = dict[str, Mechanism](), dict[str, Comparison](), dict[str, str]()
    with progress("fitting") as advance:
        for number, (name, own) in enumerate(motions.items(), 1):
            with suppress(TooFewError):
                comparisons[name] = compare_models(own)
            try:
                mechanisms[name] = fit_mechanism(own, vp_vs)
            except TooFewError as error:
                reasons[name] = str(error)
            advance(number / len(motions))
    finding = _described(motions, mechanisms, comparisons, reasons)
    if events:
        good = {name: found for name, found in mechanisms.items() if found.quality < "D"}
        with ResultFolder(path).catalog() as catalog:
            catalog.mechanisms.put((events[name], good.get(name)) for name in motions)
        finding.lines.append(f"Stored with their events: {len(good)} of {len(motions)}, those of grades A to C.")
    if amplitudes:
        _add_ground(finding, amplitudes, mechanisms, comparisons, vp_vs)
    if out:
        rows = ([*mechanism_row(name, found), *_cone_row(comparisons.get(name))] for name, found in mechanisms.items())
        write_table(out, _COLUMNS, rows)
    return finding


def _cone_row(compared: Comparison | None) -> list[object]:
    """The cone itself is given only where it is supported."""
    if not compared:
        return ["undecided", *[None] * (2 + len(_CONE))]
    cone = [round(value, 1) if compared.supported == "cone" else None for value in asdict(compared.cone).values()]
    misfits = (round(100 * share, 1) for share in (compared.double_couple_misfit, compared.cone_misfit))
    return [compared.supported, *misfits, *cone]


def _described(
    motions: dict[str, list[Motion]],
    mechanisms: dict[str, Mechanism],
    comparisons: dict[str, Comparison],
    reasons: dict[str, str],
) -> Finding:
    cones = {name: each.cone for name, each in comparisons.items() if each.supported == "cone"}
    names = sorted(motions, key=lambda name: name not in mechanisms and name not in cones)
    lines, rows = [], []
    for name in names:
        found, compared = mechanisms.get(name), comparisons.get(name)
        row = mechanism_row(name, found) if found else [name, *[None] * (len(COLUMNS) - 1)]
        rows.append(dict(zip(_COLUMNS, [*row, *_cone_row(compared)], strict=True)) | {"unresolved": reasons.get(name)})
        if found:
            (p, p_down), (t, t_down) = found.source.axes
            words = f"{found.source} or {found.source.auxiliary} ± {found.uncertainty_deg:.0f}°, grade {found.quality}"
            words += f"; P {p:.0f}/{p_down:.0f}, T {t:.0f}/{t_down:.0f}" + f"; {found.second} fits too" * bool(
                found.second
            )
        else:
            words = f"no double couple is given: {reasons[name]}"
        if cone := cones.get(name):
            words += f"; a cone fits better, with a half-angle of {cone.half_angle_deg:.0f}° and its axis"
            words += f" {cone.inclination_deg:.0f}° from down towards {cone.azimuth_deg:.0f}°"
        elif found and compared:
            words += f"; {_SUPPORT[compared.supported]}"
        if found or compared or len(names) == 1:
            lines.append(f"{name}: {words}")
    few = len(names) - len(lines)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more, which --json gives"]
    lines += [f"Events with too few first motions, as it takes {FEWEST}: {few}."] * bool(few)
    names = names[: len(mechanisms.keys() | cones.keys())] or sorted(names, key=lambda name: -len(motions[name]))[:4]

    def draw() -> Figure:
        return balls_figure([Ball(name, motions[name], mechanisms.get(name), cones.get(name)) for name in names])

    return Finding(lines or ["There are no events."], {"events": rows}, draw if names else None)


def _add_ground(
    finding: Finding,
    amplitudes: list[Amplitude],
    mechanisms: dict[str, Mechanism],
    comparisons: dict[str, Comparison],
    vp_vs: float,
) -> None:
    tensors = {name: found.source.tensor for name, found in mechanisms.items() if found.quality < "D"}
    tensors |= {name: each.cone.tensor for name, each in comparisons.items() if each.supported == "cone"}
    try:
        ground = ground_coefficients(amplitudes, tensors, vp_vs)
    except TooFewError as error:
        finding.unresolved("ground coefficient", error, "ground_coefficients")
    else:
        finding.lines += [f"ground coefficient of {station}: {value}" for station, value in ground.items()]
        finding.values["ground_coefficients"] = {station: value._asdict() for station, value in ground.items()}
