"""An analyst's work on an event, as a series of revisions. None is ever changed: to undo one is to add another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from daq.errors import InputError
from daq.leaps import elapsed_ns
from daq.times import SECOND_NS
from detect.detection import Phase
from locate.event import Event, NotLocatedError, Pick

Verdict = Literal["", "accepted", "rejected"]
Relocate = Callable[[str, Sequence[Pick]], Event]
BY_HAND = "no picks"  # the action of revision 0, where the analyst began the event
_MOTIONS = {1: "up", 0: "unknown", -1: "down"}


@dataclass(frozen=True, slots=True)
class Review:
    """An event after one revision. Revision 0 is what the analyst started from."""

    id: str
    revision: int
    action: str
    first_pick_ns: int  # or the last that it had
    picks: tuple[Pick, ...]
    located: Event | None
    reason: str = ""  # why the picks give no hypocentre
    verdict: Verdict = ""
    comment: str = ""
    is_edited: bool = False  # its picks are not the automatic ones
    is_automatic: bool = False  # it is left to the locator, and follows any reprocessing
    has_twin: bool = False  # the locator had the event too
    undo_to: int | None = None
    made_ns: int = 0

    @classmethod
    def of(cls, automatic: Event) -> "Review":
        return cls(automatic.id, 0, "automatic", 0, (), None, is_automatic=True).following(automatic)

    @classmethod
    def by_hand(cls, event_id: str, time_ns: int) -> "Review":
        return cls(event_id, 0, BY_HAND, time_ns, (), None, is_automatic=True)

    def following(self, automatic: Event | None) -> "Review":
        """In the light of what the locator now says."""
        if not self.is_automatic:
            return replace(self, has_twin=self.has_twin or bool(automatic))
        picks = tuple(arrival.pick for arrival in automatic.arrivals) if automatic else ()
        first_ns = picks[0].time_ns if picks else self.first_pick_ns
        return replace(self, first_pick_ns=first_ns, picks=picks, located=automatic, has_twin=bool(automatic))

    @property
    def stands_for_twin(self) -> bool:
        """A few picks that were begun by hand and given up must not hide an earthquake that is found later."""
        return self.has_twin or bool(self.located and self.verdict != "rejected")

    @property
    def status(self) -> str:
        if self.is_automatic:
            return "automatic"
        return "unlocated" if not (self.located or self.verdict == "rejected") else self.verdict or "edited"

    @property
    def event(self) -> Event | None:
        """With the flags that say what the analyst has done."""
        if not self.located or self.is_automatic:
            return self.located
        kept = ("reviewed_early" if flag == "provisional" else flag for flag in self.located.flags)
        return replace(self.located, flags=(*kept, *["edited"] * self.is_edited, *filter(None, [self.verdict])))

    def with_pick(self, pick: Pick, relocate: Relocate, action: str) -> "Review":
        return self._with_picks([*self._without(pick.site, pick.phase), replace(pick, manual=True)], relocate, action)

    def with_pick_at(self, new: Pick, relocate: Relocate) -> "Review":
        """A pick that is moved keeps its uncertainty, first motion and amplitude, and its coda ends where it did."""
        name = f"{new.phase} at {new.site}"
        if not (old := self._find(new.site, new.phase)):
            return self.with_pick(new, relocate, f"added {name}")
        shift_s = elapsed_ns(old.time_ns, new.time_ns) / SECOND_NS
        duration_s = round(old.duration_s - shift_s, 3) if old.duration_s and old.duration_s > shift_s else None
        moved = replace(old, time_ns=new.time_ns, duration_s=duration_s or None)
        return self.with_pick(moved, relocate, f"moved {name} by {shift_s:+.3f} s")

    def with_polarity(self, site: str, polarity: int, relocate: Relocate) -> "Review":
        pick = replace(self._pick(site, "P"), polarity=polarity)
        return self.with_pick(pick, relocate, f"set the first motion at {site} to {_MOTIONS[polarity]}")

    def with_uncertainty(self, site: str, phase: Phase, uncertainty_s: float, relocate: Relocate) -> "Review":
        pick = replace(self._pick(site, phase), uncertainty_s=uncertainty_s)
        return self.with_pick(pick, relocate, f"gave {phase} at {site} an uncertainty of {uncertainty_s:g} s")

    def without_pick(self, site: str, phase: Phase, relocate: Relocate) -> "Review":
        self._pick(site, phase)
        return self._with_picks(self._without(site, phase), relocate, f"deleted {phase} at {site}")

    def with_verdict(self, verdict: Verdict) -> "Review":
        if verdict == "accepted" and not self.located:
            raise InputError("an event with no hypocentre cannot be accepted", "Add picks first.")
        is_automatic = not (verdict or self.is_edited)
        return replace(self._next(verdict or "withdrew the verdict"), verdict=verdict, is_automatic=is_automatic)

    def with_comment(self, comment: str) -> "Review":
        return replace(self._next("commented"), comment=comment, is_automatic=self.is_automatic)

    def restoring(self, earlier: "Review") -> "Review":
        action = f"went back to revision {earlier.revision}"
        return replace(earlier, revision=self.revision + 1, action=action, undo_to=self.revision)

    def undone(self, earlier: "Review") -> "Review":
        """`earlier` is the revision `undo_to`, whose own step is the next to be undone."""
        return replace(earlier, revision=self.revision + 1, action=f"undid a step, back to revision {self.undo_to}")

    def _next(self, action: str) -> "Review":
        return replace(self, revision=self.revision + 1, action=action, undo_to=self.revision, is_automatic=False)

    def _with_picks(self, picks: list[Pick], relocate: Relocate, action: str) -> "Review":
        ordered = tuple(sorted(picks, key=lambda pick: pick.time_ns))
        first_ns = ordered[0].time_ns if ordered else self.first_pick_ns
        edited = replace(self._next(action), first_pick_ns=first_ns, picks=ordered, is_edited=True)
        early = {"provisional"} & set(self.located.flags if self.located else ())
        try:
            event = relocate(self.id, ordered)
            return replace(edited, located=replace(event, flags=(*event.flags, *early)), reason="")
        except NotLocatedError as error:
            return replace(edited, located=None, reason=str(error))

    def _without(self, site: str, phase: Phase) -> list[Pick]:
        return [pick for pick in self.picks if (pick.site, pick.phase) != (site, phase)]

    def _find(self, site: str, phase: Phase) -> Pick | None:
        return next((pick for pick in self.picks if (pick.site, pick.phase) == (site, phase)), None)

    def _pick(self, site: str, phase: Phase) -> Pick:
        if pick := self._find(site, phase):
            return pick
        raise InputError(f"{site} has no {phase} pick", "Pick one first.")
