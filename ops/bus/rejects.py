"""Messages that cannot be used: counted, and kept for someone to look at."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path
from typing import Literal

from ops.metrics import Metrics

log = logging.getLogger(__name__)
_MOST_FILES, _KEPT_BYTES = 100, 1 << 20


class Rejects:
    """Only the first megabyte of the newest hundred is kept, so a flood cannot fill the disk."""

    def __init__(self, metrics: Metrics, folder: Path | None = None) -> None:
        self._metrics, self._folder, self._count = metrics, folder, 0

    def add(self, kind: Literal["malformed", "oversized"], payload: bytes, cause: str) -> None:
        self._metrics.messages.labels(kind).inc()
        self._count += 1
        kept, where = payload[:_KEPT_BYTES], ""
        if self._folder:
            with suppress(OSError):
                self._folder.mkdir(exist_ok=True)
                path = self._folder / f"{kind}-{hashlib.sha256(kept).hexdigest()[:12]}.bin"
                path.write_bytes(kept)
                where = f" It is set aside as {path}."
                for old in sorted(self._folder.glob("*.bin"), key=lambda old: old.stat().st_mtime)[:-_MOST_FILES]:
                    old.unlink()
        if self._count <= _MOST_FILES or self._count % 1000 == 0:
            log.warning("%s.%s", cause, where)
