"""Double couples from first motions, after Hardebeck and Shearer (2002).

Every double couple that fits nearly as well as the best is kept, in each of many trials with the rays' angles
perturbed. Their middle is the answer, and their spread its uncertainty. An S polarization or an SV/P ratio adds to
the misfit by how far off it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from daq.arrays import Floats, Integers, Mask, Singles
from locate.estimate import TooFewError, require
from locate.event import Event
from locate.source.double_couple import DoubleCouple, Mechanism
from locate.source.medium import even_axes, radiation, ray_frame

FEWEST = 8
WRONG_SHARE = 0.1  # of first motions, as is usual even among clear ones
_STEP_DEG, _TRIALS = 5, 30
_EMERGENT = 0.5  # of a clear first motion
_HOPELESS = 0.25  # more of the data wrong than the best has
_NEAR_DEG, _SECOND_SHARE = 45, 0.2
# So far off counts as one wrong first motion. A ratio is compared as the angle whose tangent is SV over P.
_POLARIZATION_DEG, _RATIO_DEG, _NODAL = 25, 22, 0.1
# The least probability, greatest uncertainty and misfit, and least distance from the nodes.
_GRADES = {"A": (0.8, 25, 0.15, 0.5), "B": (0.6, 35, 0.2, 0.4), "C": (0.5, 45, 0.3, 0.3), "D": (0.35, 50, 0.35, 0)}
_WIDEST_GAP_DEG = 180
_SHUFFLES, _CHANCE_FOR_D, _CHANCE_FOR_NONE = 60, 0.02, 0.15
_TURNS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])  # of the axes T, P and B, which change nothing


@dataclass(frozen=True, slots=True)
class Motion:
    """What one ray shows of the source. Errors are one standard deviation."""

    station: str
    azimuth_deg: float
    takeoff_deg: float  # from straight down
    polarity: int = 0  # 1 if the wave left as a compression, -1 if as a dilatation
    emergent: bool = False
    azimuth_error_deg: float = 2.0
    takeoff_error_deg: float = 10.0
    polarization_deg: float | None = None  # of S, from SV towards SH
    sv_p_ratio: float | None = None  # of the amplitudes, as they were before the free surface


def motions_of(event: Event) -> list[Motion]:
    arrivals = (a for a in event.used_arrivals if a.pick.phase == "P" and a.pick.polarity)
    return [Motion(a.pick.site, a.azimuth_deg, a.takeoff_deg, a.pick.polarity) for a in arrivals]


def angles_of(motions: Sequence[Motion]) -> Floats:
    """A row of azimuths, and one of take-off angles."""
    return np.array([(motion.azimuth_deg, motion.takeoff_deg) for motion in motions]).reshape(-1, 2).T


def fit_mechanism(motions: Sequence[Motion], vp_vs: float = math.sqrt(3)) -> Mechanism:
    signed = [motion for motion in motions if motion.polarity]
    others = sum((motion.polarization_deg is not None) + (motion.sv_p_ratio is not None) for motion in motions)
    require(len(signed), max(FEWEST - others, 3), "first motions")
    require(len({(m.azimuth_deg % 360, m.takeoff_deg) for m in motions}), 4, "different rays")
    if (gap_deg := _gap_deg(motions)) > _WIDEST_GAP_DEG:
        raise TooFewError(f"the rays leave a gap of {gap_deg:.0f}° in azimuth")
    if (chance := 0 if others else _chance(signed)) > _CHANCE_FOR_NONE:
        raise TooFewError("the same first motions in any order would fit about equally well")
    fitting = _grid()[0][_acceptable(motions, vp_vs)]
    middle, near = _cluster(fitting)
    source, probability, uncertainty_deg = _source(middle), float(near.mean()), _spread_deg(fitting, middle)
    strengths = radiation(source.tensor, *angles_of(signed))[0]
    sureness = np.array([_EMERGENT if motion.emergent else 1 for motion in signed])
    weights = sureness * np.sqrt(np.abs(strengths))
    misfit = float(weights @ (strengths * [motion.polarity for motion in signed] < 0) / max(weights.sum(), 1e-9))
    second = None
    if (~near).mean() >= _SECOND_SHARE:
        other, around = _cluster(fitting[~near])
        second = _source(other) if around.sum() >= _SECOND_SHARE * len(fitting) else None
    for grade, (likely, wide_deg, wrong, clear) in _GRADES.items():
        is_tight = probability > likely and uncertainty_deg <= wide_deg and (chance <= _CHANCE_FOR_D or grade == "D")
        if is_tight and misfit <= wrong and weights.sum() >= clear * sureness.sum():
            return Mechanism(source, grade, uncertainty_deg, probability, len(signed), misfit, second)
    raise TooFewError(
        "no double couple fits a third of the first motions"
        if misfit > _GRADES["D"][2]
        else "quite different double couples fit equally well"
    )


def _gap_deg(motions: Sequence[Motion]) -> float:
    """On the lower hemisphere, where a ray that goes up stands opposite."""
    azimuths, takeoffs = angles_of(motions)
    around = np.sort((azimuths + 180 * (takeoffs > 90)) % 360)
    return float(np.diff(around, append=around[0] + 360).max())


def _chance(signed: Sequence[Motion]) -> float:
    """How often the first motions, dealt out to the rays at random, are fitted as well."""
    rays, signs = ray_frame(*angles_of(signed))[0], np.array([motion.polarity for motion in signed], np.float32)
    shuffled = np.random.default_rng(0).permuted(np.tile(signs, (_SHUFFLES, 1)), axis=1)
    best = (np.vstack([signs, shuffled]) @ np.sign(_terms(rays, rays) @ _grid()[1][:, ::5].copy())).max(axis=1)
    return float((best[1:] >= best[0]).mean())


@cache
def _grid() -> tuple[Floats, Singles]:
    """Every double couple once, evenly: its axes T, P and B, and its tensor as a column."""
    null, first, second = (way[:, None] for way in even_axes(_STEP_DEG))
    turns = np.radians(np.arange(0, 180, _STEP_DEG))[:, None]
    t = np.cos(turns) * first + np.sin(turns) * second
    frames = np.stack([t, np.cross(null, t), np.broadcast_to(null, t.shape)], axis=2).reshape(-1, 3, 3)
    tensors = frames[:, 0, :, None] * frames[:, 0, None] - frames[:, 1, :, None] * frames[:, 1, None]
    return frames, np.ascontiguousarray(tensors[:, *np.triu_indices(3)].T, np.float32)


def _terms(ray: Floats, way: Floats) -> Singles:
    """What multiplies a column of the grid to give the motion along `way`."""
    both = ray[..., :, None] * way[..., None, :]
    terms: Singles = ((both + both.mT) * (1 - np.eye(3) / 2))[..., *np.triu_indices(3)].astype(np.float32)
    return terms


def _acceptable(motions: Sequence[Motion], vp_vs: float) -> Integers:
    """Their places in the grid. The first trial is unperturbed, and rules out those that no other could save."""
    errors = np.array([(motion.azimuth_error_deg, motion.takeoff_error_deg) for motion in motions]).T
    draws = np.random.default_rng(0).normal(size=(_TRIALS // 2, *errors.shape))
    frames = ray_frame(*(angles_of(motions) + np.concatenate([0 * draws[:1], draws, -draws]) * errors).swapaxes(0, 1))
    signs = np.array([motion.polarity for motion in motions], np.float32)
    weights = np.array([_EMERGENT if motion.emergent else 1 for motion in motions], np.float32)
    count, tensors = np.count_nonzero(signs), _grid()[1]
    allowed, slack = max(round(WRONG_SHARE * count), 2), max(round(WRONG_SHARE * count / 2), 2)
    places, kept = np.arange(tensors.shape[1]), np.zeros(tensors.shape[1], bool)
    for trial, (p, sv, sh) in enumerate(zip(*(_terms(frames[0], way) for way in frames), strict=True)):
        wrong = weights @ ((p * signs[:, None]) @ tensors < 0) + _wrong_s(motions, (p, sv, sh), tensors, vp_vs)
        kept[places[wrong <= max(wrong.min() + slack, allowed)]] = True
        if not trial:
            places = places[wrong <= wrong.min() + max(_HOPELESS * len(motions), 3 * slack)]
            tensors = tensors[:, places]
    return np.flatnonzero(kept)


def _wrong_s(motions: Sequence[Motion], terms: tuple[Singles, ...], tensors: Singles, vp_vs: float) -> Singles:
    """In wrong first motions. A wave near its node says little, so every amplitude has a floor."""
    (p, sv, sh), wrong = terms, np.zeros(tensors.shape[1], np.float32)
    for k, motion in enumerate(motions):
        if motion.polarization_deg is not None:
            cosine, sine = (turn(math.radians(motion.polarization_deg)) for turn in (math.cos, math.sin))
            along, across = np.array([cosine * sv[k] + sine * sh[k], cosine * sh[k] - sine * sv[k]]) @ tensors
            wrong += np.minimum((np.degrees(np.arctan2(across, np.hypot(along, _NODAL))) / _POLARIZATION_DEG) ** 2, 2)
        if motion.sv_p_ratio is not None:
            angle = np.arctan2(*np.hypot(np.array([sv[k], p[k]]) @ tensors, _NODAL))
            wrong += np.minimum(
                ((np.degrees(angle) - math.degrees(math.atan2(motion.sv_p_ratio, vp_vs**3))) / _RATIO_DEG) ** 2, 2
            )
    return wrong


def _aligned(frames: Floats, middle: Floats) -> tuple[Floats, Floats]:
    """Each in its form that is nearest to `middle`, and the angle of the turn between them."""
    traces = (frames * middle).sum(axis=2) @ _TURNS.T
    angles_deg = np.degrees(np.arccos(np.clip((traces.max(axis=1) - 1) / 2, -1, 1)))
    return frames * _TURNS[traces.argmax(axis=1), :, None], angles_deg


def _cluster(frames: Floats) -> tuple[Floats, Mask]:
    """The middle of the densest part, and which are near it. The farthest are shed a few at a time."""
    some = frames[:: max(len(frames) // 400, 1)]
    tensors = some[:, 0, :, None] * some[:, 0, None] - some[:, 1, :, None] * some[:, 1, None]
    middle = some[np.argmax((tensors * tensors.mean(axis=0)).sum(axis=(1, 2)))]
    kept = frames[:: max(len(frames) // 2000, 1)]
    while True:
        left, _, right = np.linalg.svd(_aligned(kept, middle)[0].sum(axis=0))
        angles_deg = _aligned(kept, middle := left @ right)[1]
        if angles_deg.max() <= _NEAR_DEG or len(kept) == 1:
            return middle, _aligned(frames, middle)[1] <= _NEAR_DEG
        shed = min(int((angles_deg > _NEAR_DEG).sum()), 1 + len(kept) // 25)
        kept = kept[np.argsort(angles_deg)[:-shed]]


def _source(frame: Floats) -> DoubleCouple:
    return DoubleCouple.of((frame[0] + frame[1]) / math.sqrt(2), (frame[0] - frame[1]) / math.sqrt(2))


def _spread_deg(frames: Floats, middle: Floats) -> float:
    """Of the two planes' normals, on average."""
    poles = np.array([[1, 1, 0], [1, -1, 0]]) / math.sqrt(2)
    cosines = ((poles @ _aligned(frames, middle)[0]) * (poles @ middle)).sum(axis=2)
    return float(np.sqrt((np.degrees(np.arccos(np.clip(cosines, -1, 1))) ** 2).mean(axis=0)).mean())
