"""The whole detection stage: batches of blocks in; triggers and revisions of detections out."""

from dataclasses import dataclass, field, replace

from daq.blocks import Batch, Block, Stream
from daq.times import FOREVER_NS, nanoseconds, time_label
from detect.cleaning import Cleaner
from detect.crossref import CrossReference, Window, united
from detect.detection import Detection, Onset, StationState
from detect.history import History
from detect.picker import LEAD_S, pick_station
from detect.settings import USABLE_BAND, DetectorSettings
from detect.trigger import ChannelTrigger, Trigger

# An open detection is revised when it has grown by this share, so the revisions together cost a few times the last.
_GROWTH = 0.3


@dataclass(frozen=True, slots=True)
class Findings:
    triggers: list[Trigger] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)


def is_usable(stream: Stream, settings: DetectorSettings) -> bool:
    """Whether a stream records ground motion or sound, fast enough to reach into the trigger's band."""
    return stream.channel.component is not None and 1.3 * settings.trigger.highpass_hz < USABLE_BAND * stream.rate_hz


class Detector:
    """A detection's final revision depends only on the samples, not on how they were cut into batches."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._cleaners: dict[Stream, Cleaner] = {}
        self._triggers: dict[Stream, ChannelTrigger] = {}
        self._history = History()
        self._cross_reference = CrossReference(settings.window)
        self._open: dict[int, Detection] = {}  # by the start of what they own
        self._lead_ns = nanoseconds(LEAD_S * settings.picker.time_scale)

    @property
    def bridged_samples(self) -> int:
        return sum(cleaner.bridged_samples for cleaner in self._cleaners.values())

    def feed(self, batch: Batch) -> Findings:
        ended: list[Trigger] = []
        for block in batch.blocks:
            stream = block.stream
            if stream not in self._cleaners:
                self._cleaners[stream] = Cleaner()
                self._triggers[stream] = ChannelTrigger(self._settings.trigger, stream.rate_hz)
            if block.doubtful_time:
                self._history.mark_doubtful(block)
            ended += self._take(stream, self._cleaners[stream].feed(block))
        ended += self._close_stopped(batch.complete_ns)
        return Findings(ended, self._detections(ended, batch.complete_ns))

    def flush(self) -> Findings:
        return self.feed(Batch((), FOREVER_NS))

    def _take(self, stream: Stream, cleaned: list[Block]) -> list[Trigger]:
        for block in cleaned:
            self._history.add(block)
        return [trigger for block in cleaned for trigger in self._triggers[stream].feed(block)]

    def _close_stopped(self, complete_ns: int) -> list[Trigger]:
        """End the triggers of streams that have fallen silent or gone flat."""
        ended = []
        for stream, cleaner in self._cleaners.items():
            if not cleaner.waits_at(complete_ns):
                ended += self._take(stream, cleaner.flush())
            due_ns, held_ns = self._triggers[stream].due_ns, cleaner.held_from_ns
            if due_ns is not None and (held_ns is None or (held_ns - due_ns) * stream.rate_hz > 0.75e9):
                ended += self._triggers[stream].flush()
        return ended

    def _detections(self, ended: list[Trigger], complete_ns: int) -> list[Detection]:
        held = [cleaner.held_from_ns for cleaner in self._cleaners.values()]
        undecided = [trigger.undecided_from_ns for trigger in self._triggers.values()]
        settled_ns = min(time for time in (complete_ns, *held, *undecided) if time is not None)
        still_on = [on for trigger in self._triggers.values() if (on := trigger.open)]
        windows = self._cross_reference.advance(ended, still_on, settled_ns)
        absorbed = sorted(self._open.keys() - {window.owns_from_ns for window in windows})
        detections = [self._open.pop(key).withdrawal() for key in absorbed]
        for window in windows:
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
            found, noise = pick_station(blocks, window.start_ns, end_ns, self._settings.picker)
            onsets += [
                replace(o, doubtful_time=True) if self._history.is_doubtful(site, o.time_ns) else o for o in found
            ]
            working = united((block.start_ns, block.end_ns) for block in blocks)
            states.append(StationState(site, tuple(working), float(f"{noise:.5g}")))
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
