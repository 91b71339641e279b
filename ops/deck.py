"""Where each tape of a sheet has got to, for whoever is watching."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.playback import Levels
    from daq.tapes import Tape
    from daq.timecode.glimpse import Glimpse


@dataclass(slots=True)
class TapeState:
    tape: "Tape"
    stage: str = "queued"  # or waiting, capturing, decoding, resampling, elsewhere, done or failed
    share: float = 0.0
    frame: int = 0  # of its capture
    levels: "Levels | None" = None  # of the sound card
    glimpse: "Glimpse | None" = None
    glimpsed: float = -math.inf  # on the monotonic clock
