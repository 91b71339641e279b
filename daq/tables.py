"""The one reader and the one writer of tables."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.disk import read_text, replacing
from daq.errors import InputError, listing
from daq.times import parse_time

_OTHER_NAMES = {"net": "network", "sta": "station", "lat": "latitude", "lon": "longitude", "long": "longitude"}
# As neural pickers write them.
_OTHER_NAMES |= {
    "station_id": "station",
    "trace_id": "station",
    "phase_type": "phase",
    "phase_time": "time",
    "peak_time": "time",
}
_HEADER_WITHIN_LINES = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_THOUSANDS_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's error, such as #DIV/0!
_CODE = re.compile(r"[A-Za-z0-9_-]*")
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table. Its accessors raise InputError with the file, the line and the column."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool

    def error(self, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, self.path, self.line)

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str, default: str | None = None) -> str:
        if self.has(column):
            return self.cells[column]
        if default is None:
            raise self.error(f"{column} is empty", "Fill it in, or delete the row.")
        return default

    def code(self, column: str, default: str | None = None) -> str:
        """A network or station code, which may end up in a path."""
        text = self.text(column, default)
        if not _CODE.fullmatch(text):
            raise self.error(f"{column} {text!r} is not a code", "Use only letters, digits, - and _.")
        return text

    def number(
        self, column: str, low: float = -math.inf, high: float = math.inf, default: float | None = None
    ) -> float:
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        plain = text.replace("\N{MINUS SIGN}", "-")
        if self.decimal_comma:
            if _THOUSANDS_POINT.fullmatch(plain):
                cause = f"{column} is {text}, which is ambiguous in a table with decimal commas"
                raise self.error(cause, "Use one decimal mark throughout, and no separator for thousands.")
            plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(f"{column} is {text!r}, which is not a number", "Write it like 12.5, with no unit.")
        if not low <= value <= high:
            raise self.error(f"{column} is {text}, outside {low:g} to {high:g}", "Check its unit and its column.")
        return value

    def time_ns(self, column: str) -> int:
        text = self.text(column)
        try:
            return parse_time(text)
        except ValueError:
            cure = "Write it like 2022-02-01T02:03:00.25Z."
            raise self.error(f"{column} is {text!r}, which is not a valid ISO 8601 time", cure) from None


def read_table(path: Path, columns: Sequence[str]) -> list[Row]:
    """The rows of a table that has at least these columns, in any order and letter case.

    Commas, semicolons or tabs separate cells. Empty rows, `#` comments and a title above the header are passed over.
    """
    lines = io.StringIO(read_text(path), newline=None).readlines()
    try:
        skipped, delimiter, header = _find_header(path, lines, columns)
        reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True, strict=True)
        rows, line = [], skipped + 1
        for raw in reader:
            cells = [_unguarded(cell.strip()) for cell in raw]
            if any(cells) and not _COMMENT.match(cells[0]):
                if any(cells[len(header) :]):
                    cause = f"{len(cells)} cells under a header of {len(header)}"
                    raise InputError(cause, "Use a point for decimals, and quote text that holds a comma.", path, line)
                rows.append((line, dict(zip(header, cells, strict=False))))
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this is not a valid table ({error})", "Check its quotation marks.", path) from None
    if not rows:
        raise InputError("the table has a header but no rows", "Add at least one.", path)
    commas = delimiter != "," and any(_DECIMAL_COMMA.fullmatch(cell) for _, cells in rows for cell in cells.values())
    return [Row(path, line, cells, commas) for line, cells in rows]


def _find_header(path: Path, lines: list[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number, delimiter and column names of the early line that names most of the columns."""
    candidates = [
        (number, delimiter, _column_names(next(csv.reader([line], delimiter=delimiter))))
        for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1)
        if line.strip()
        for delimiter in ",;\t"
    ]
    cure = f"The header needs: {','.join(columns)}."
    if not candidates:
        raise InputError("the file is empty", cure, path)
    number, delimiter, header = max(candidates, key=lambda candidate: len(set(columns) & set(candidate[2])))
    if missing := [column for column in columns if column not in header]:
        found = listing(repr(name[:30]) for name in header)
        raise InputError(f"no column {listing(missing)} (found {found})", cure, path, number)
    if twice := sorted({name for name in header if name and header.count(name) > 1}):
        raise InputError(f"column {listing(twice)} appears twice", "Keep one.", path, number)
    return number, delimiter, header


def _column_names(cells: list[str]) -> list[str]:
    """Another name stands for a column only if that is not there under its own."""
    names = [re.sub(r"[\s()\[\]/-]+", "_", cell.strip('#" \t\n').lower()).strip("_") for cell in cells]
    return [name if _OTHER_NAMES.get(name) in names else _OTHER_NAMES.get(name, name) for name in names]


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


def _guarded(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which the reader takes off again."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_MARKS) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in UTF-8. None becomes an empty cell."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_guarded(cell) for cell in row] for row in rows)
