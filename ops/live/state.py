"""`live.json`: what a run must know to carry on where the last one stopped."""

import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from daq.blocks import Stream
from daq.disk import read_bytes, replacing
from daq.errors import InputError
from daq.times import Window


class LiveState(BaseModel):
    version: Literal[1] = 1
    streams: list[Stream] = []  # every one that has been archived
    unsettled: list[Window] = []
    positions: dict[str, dict[str, int]] = {}  # by feed

    @classmethod
    def read(cls, path: Path) -> "LiveState":
        try:
            return cls.model_validate_json(read_bytes(path)) if path.exists() else cls()
        except ValidationError:
            cure = "Upgrade seisdeck; or remove the file, and run `seisdeck process` on the archive's last day."
            raise InputError("this is damaged, or was written by a newer seisdeck", cure, path) from None

    def write(self, path: Path) -> None:
        with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
            file.write(self.model_dump_json())
            file.flush()
            os.fsync(file.fileno())
