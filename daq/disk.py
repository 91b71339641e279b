"""Reading users' text files, and writing files so that a reader never sees half of one."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path.", path) from None


def read_legacy_text(path: Path) -> str:
    """For an old format whose data is ASCII, and whose remarks may be in any code page."""
    try:
        return read_text(path)
    except InputError:
        return read_bytes(path).decode("ascii", errors="replace")


def read_text(path: Path) -> str:
    """The text of a UTF-8 file, or of a UTF-16 file with a byte-order mark."""
    raw, cure = read_bytes(path), "Save it as plain text in UTF-8."
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError("this is not UTF-8 text", cure, path, raw.count(b"\n", 0, error.start) + 1) from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text", cure, path)
    return text


def free_bytes(folder: Path) -> int:
    """On the disk where a folder is, or would be."""
    return shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Give a temporary path to write to, which takes the place of `path` once the block has succeeded.

    The temporary file lies beside `path`, or in the folder `scratch` on the same file system.
    """
    if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout, must not be replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = (scratch or path.parent) / f".{os.urandom(4).hex()}.{path.name}"
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
