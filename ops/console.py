"""What the operator sees on standard error: messages, progress bars and the closing funnel."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ops.metrics import Metrics

# Users' text is never read as markup, and a message is never folded in the middle of a path.
_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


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
        yield lambda share: bars.update(task, completed=share)


def funnel(metrics: Metrics, stages: Sequence[str]) -> str:
    """How many came through each stage, and why the rest did not."""
    counts = {stage: f"{metrics.total(stage):,}" for stage in stages}
    width = max(map(len, counts.values()))
    lines = []
    for stage, count in counts.items():
        reasons = "; ".join(f"{number:,} {reason}" for reason, number in metrics.drops(stage).items())
        lines.append(f"{stage:<11}{count:>{width}}" + (f"   ({reasons})" if reasons else ""))
    return "\n".join(lines)
