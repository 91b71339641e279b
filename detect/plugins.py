"""Loading a user's own picker, and checking what it gives."""

import importlib
import importlib.util
import math
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from daq.errors import InputError, SeisdeckError
from detect.picker import Candidate, Picker, pick
from detect.record import Record


def load_picker(name: str | None) -> Picker:
    """`module:function` or `file.py:function`; seisdeck's own for None."""
    if name is None:
        return pick
    source, _, attribute = name.rpartition(":")
    try:
        picker = getattr(
            _from_file(Path(source)) if source.endswith(".py") else importlib.import_module(source), attribute
        )
    except Exception as error:  # the user's code may raise anything
        cure = 'Set picker.plugin to "module:function" or "file.py:function".'
        raise InputError(f"the picker {name} cannot be loaded ({type(error).__name__}: {error})", cure) from None

    def checked(record: Record) -> Iterable[Candidate]:
        site = record.blocks[0].channel.site
        try:
            return [_plain(candidate) for candidate in picker(record)]
        except Exception as error:
            raise SeisdeckError(f"the picker {name} failed at {site} ({type(error).__name__}: {error})") from error

    return checked


def _from_file(path: Path) -> object:
    specification = importlib.util.spec_from_file_location("seisdeck_picker_plugin", path)
    if specification is None or specification.loader is None:
        raise ImportError(path)
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def _plain(candidate: Candidate) -> Candidate:
    """In Python's own number types, with probabilities that add up to one at most."""
    p, s = float(candidate.p_probability), float(candidate.s_probability)
    if not (0 < candidate.uncertainty_s < math.inf and 0 <= p <= 1 and 0 <= s <= 1):
        raise ValueError(f"{candidate} needs an uncertainty above zero and probabilities from 0 to 1")
    return Candidate(int(candidate.time_ns), float(candidate.uncertainty_s), p / max(p + s, 1), s / max(p + s, 1))


def source_of(plugin: str | None) -> Path | None:
    """The file that holds a picker, if it can be found."""
    module = (plugin or "").rpartition(":")[0]
    if module.endswith(".py"):
        return Path(module)
    with suppress(ImportError, ValueError):
        return Path(spec.origin) if (spec := importlib.util.find_spec(module)) and spec.origin else None
    return None
