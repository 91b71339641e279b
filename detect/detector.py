"""The whole detection stage: batches of blocks in; triggers and revisions of detections out."""

from dataclasses import dataclass, field, replace

from daq.blocks import Batch, Stream
from daq.sensors import Sensors
from daq.times import FOREVER_NS, nanoseconds, time_label
from detect.crossref import CrossReference, Window, united
from detect.detection import Detection, Onset, StationState
from detect.history import History
from detect.picker import Picker, pick
from detect.readings import noise_of, read_onsets
from detect.record import Record
from detect.settings import USABLE_BAND, DetectorSettings
from detect.trigger import Trigger
from detect.triggering import Triggered, Triggering

# An open detection is revised when it has grown by this share, so the revisions together cost a few times the last.
_GROWTH = 0.3
# How much data the picker is given before a window, at a time scale of one, for its filters and the noise level.
_LEAD_S = 12.0


@dataclass(frozen=True, slots=True)
class Findings:
    triggers: list[Trigger] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)


def is_usable(stream: Stream, settings: DetectorSettings) -> bool:
    """Whether a stream records ground motion or sound, fast enough to reach into the trigger's band."""
    return stream.channel.component is not None and 1.3 * settings.trigger.highpass_hz < USABLE_BAND * stream.rate_hz


class Detector:
    """A detection's final revision depends only on the samples, not on how they were cut into batches.

    Without `early` only that revision is made, which saves work where nobody waits for the answer.
    """

    def __init__(
        self, settings: DetectorSettings, sensors: Sensors | None = None, picker: Picker = pick, early: bool = True
    ) -> None:
        self._settings, self._sensors, self._picker, self._early = settings, sensors or Sensors(), picker, early
        self._triggering = Triggering(settings.trigger)
        self._history = History()
        self._cross_reference = CrossReference(settings.window)
        self._open: dict[int, Detection] = {}  # by the start of what they own
        self._lead_ns = nanoseconds(_LEAD_S * settings.picker.time_scale)

    @property
    def bridged_samples(self) -> int:
        return self._triggering.bridged_samples

    def feed(self, batch: Batch) -> Findings:
        triggered = self._triggering.feed(batch)
        for block in batch.blocks:
            if block.doubtful_time:
                self._history.mark_doubtful(block)
        for block in triggered.cleaned:
            self._history.add(block)
        return Findings(triggered.ended, self._detections(triggered, batch.complete_ns))

    def flush(self) -> Findings:
        return self.feed(Batch((), FOREVER_NS))

    def _detections(self, triggered: Triggered, complete_ns: int) -> list[Detection]:
        windows = self._cross_reference.advance(triggered.ended, triggered.still_on, triggered.settled_ns)
        absorbed = sorted(self._open.keys() - {window.owns_from_ns for window in windows})
        detections = [self._open.pop(key).withdrawal() for key in absorbed]
        for window in (window for window in windows if window.final or self._early):
            previous = self._open.pop(window.owns_from_ns, None)
            end_ns = min(window.end_ns, complete_ns)
            if window.final or not previous or end_ns - previous.end_ns > _GROWTH * (end_ns - window.start_ns):
                previous = self._picked(window, end_ns, previous.revision + 1 if previous else 1)
                detections.append(previous)
            if not window.final:
                self._open[window.owns_from_ns] = previous
        self._history.forget_before(self._cross_reference.needed_from_ns - self._lead_ns)
        return detections

    def _picked(self, window: Window, end_ns: int, revision: int) -> Detection:
        states, onsets = [], list[Onset]()
        for site in self._history.sites:
            blocks = self._history.between(site, window.start_ns - self._lead_ns, end_ns)
            if not blocks:
                continue
            record = Record(blocks, self._settings.picker.time_scale)
            candidates = (
                candidate
                for candidate in self._picker(record)
                if window.start_ns <= candidate.time_ns < end_ns
                and candidate.p_probability + candidate.s_probability >= self._settings.picker.threshold
            )
            found = read_onsets(record, candidates, self._sensors)
            onsets += [
                replace(o, doubtful_time=True) if self._history.is_doubtful(site, o.time_ns) else o for o in found
            ]
            working = united((block.start_ns, block.end_ns) for block in blocks)
            states.append(StationState(site, tuple(working), noise_of(record)))
        return Detection(
            time_label(window.owns_from_ns),
            revision,
            window.final,
            window.start_ns,
            end_ns,
            window.owns_from_ns,
            window.owns_to_ns,
            self._settings.picker.time_scale,
            window.triggered,
            tuple(states),
            tuple(sorted(onsets, key=lambda onset: (onset.time_ns, onset.site))),
        )
