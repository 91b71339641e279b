"""What the operator sees on standard error: messages, progress bars and the closing funnel."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.text import Text

from ops.health import HEALTH
from ops.metrics import Metrics

if TYPE_CHECKING:
    from daq.playback import Levels

# Users' text is never read as markup, and a message is never folded in the middle of a path.
_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_CLIPPING_SHOWN_S = 3.0


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        _console.print(("warning: " if warning else "") + record.getMessage(), style="yellow" if warning else None)


def show_messages() -> None:
    """Show seisdeck's own messages. The libraries' faults reach the user as exceptions, so their logs are left out."""
    logging.getLogger().handlers = [logging.NullHandler()]
    logging.getLogger("ops").handlers = [_Handler()]
    logging.getLogger("ops").setLevel(logging.INFO)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar, on a terminal only. Call what it gives with the share that is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=_console, transient=True, disable=not _console.is_terminal) as bars:
        task = bars.add_task(label, total=1)

        def advance(share: float) -> None:
            HEALTH.beat()
            bars.update(task, completed=share)

        yield advance


@contextmanager
def level_meter(title: str, names: Sequence[str]) -> Iterator[Callable[["Levels", str], None]]:
    """A bar to each track, on a terminal only. Call what it gives with the levels and a word on the state."""
    clipped_at, shown_at = [-math.inf] * len(names), -math.inf

    def show(levels: "Levels", state: str) -> None:
        nonlocal shown_at
        HEALTH.beat()
        now = time.monotonic()
        for track in levels.clipped.nonzero()[0]:
            clipped_at[track] = now
        if _console.is_terminal and now - shown_at > 0.1:
            shown_at, text = now, Text(f"{title}: {state}")
            for name, peak_db, at in zip(names, levels.peak_db, clipped_at, strict=True):
                clipping = now - at < _CLIPPING_SHOWN_S
                bar = "#" * max(round((peak_db + 80) / 2), 0)
                text.append(
                    f"\n{name:<9}|{bar:<40}|{peak_db:6.1f} dB" + "  CLIPPING" * clipping, "red" if clipping else ""
                )
            live.update(text, refresh=True)

    with Live(Text(""), console=_console, transient=True, auto_refresh=False) as live:
        yield show


def funnel(metrics: Metrics, stages: Sequence[str]) -> str:
    """How many came through each stage, and why the rest did not."""
    counts = {stage: f"{metrics.total(stage):,}" for stage in stages}
    width = max(map(len, counts.values()))
    lines = []
    for stage, count in counts.items():
        reasons = "; ".join(f"{number:,} {reason}" for reason, number in metrics.drops(stage).items())
        lines.append(f"{stage:<11}{count:>{width}}" + (f"   ({reasons})" if reasons else ""))
    return "\n".join(lines)
