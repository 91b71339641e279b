"""A report's parts, and the one HTML page that holds them all."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure

from daq.disk import replacing
from daq.tables import write_table
from ops.report.style import save

_DPI = 150
_STYLE = """
body { max-width: 62em; margin: 0 auto; padding: 1em 1em 4em; font: 15px/1.5 system-ui, sans-serif; color: #1b2530; }
h1 { margin-bottom: 0; overflow-wrap: anywhere; }
h2 { margin-top: 2em; border-bottom: 1px solid #d9dee3; }
h3 { margin: 1.8em 0 0.4em; }
p { margin: 0.4em 0; overflow-wrap: anywhere; }
a { color: #0b63a8; text-decoration: none; }
nav a, .files a { margin-right: 1em; white-space: nowrap; }
img { display: block; max-width: 100%; }
pre { columns: 20em; font-size: 13px; white-space: pre-wrap; }
section { break-inside: avoid; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.6em 0; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15em 1.2em 0.15em 0; text-align: left; vertical-align: top; border-bottom: 1px solid #e6eaee; }
.soft, .files { color: #5a6775; font-size: 14px; }
.lacking { padding: 0.4em 0.8em; background: #f1f3f5; border-radius: 5px; }
@media print { nav, .files { display: none; } }
"""


@dataclass(frozen=True, slots=True)
class Table:
    columns: Sequence[str]
    rows: Iterable[Sequence[object]]


@dataclass(frozen=True, slots=True)
class Content:
    caption: str
    figure: Figure | None = None
    numbers: Table | None = None  # go to the CSV file
    shown: Table | None = None  # is on the page
    verbatim: str = ""


@dataclass(frozen=True, slots=True)
class Part:
    chapter: str
    title: str
    html: str


def written(folder: Path, name: str, content: Content) -> str:
    """Writes its files, and gives its HTML."""
    html, kinds = [], []
    if figure := content.figure:
        save(figure, folder / f"{name}.png", _DPI)
        figure.set_layout_engine("none")  # it is laid out already
        save(figure, folder / f"{name}.pdf", 2 * _DPI)
        picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        html, kinds = [f'<img alt="{name.replace("_", " ")}" src="data:image/png;base64,{picture}">'], ["png", "pdf"]
    if content.numbers:
        write_table(folder / f"{name}.csv", content.numbers.columns, map(_rounded, content.numbers.rows))
        kinds.append("csv")
    html += [f"<p>{escape(content.caption)}</p>", *(_table(content.shown) if content.shown else ())]
    if content.verbatim:
        html.append(f"<details><summary>Show them</summary><pre>{escape(content.verbatim)}</pre></details>")
    links = "".join(f'<a href="{name}.{kind}">{name}.{kind}</a> ' for kind in kinds)
    return "\n".join([*html, f'<p class="files">{links}</p>' * bool(kinds)])


def lacking(reason: str) -> str:
    return f'<p class="lacking">Not given: {escape(reason)}.</p>'


def write_page(path: Path, title: str, summary: Sequence[str], parts: Sequence[Part]) -> None:
    chapters = [(name, list(own)) for name, own in groupby(parts, lambda part: part.chapter)]
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        *(f"<p>{escape(line)}</p>" for line in summary),
        "<nav>",
        *(f'<a href="#{number}">{escape(name)}</a>' for number, (name, _) in enumerate(chapters, 1)),
        "</nav>",
    ]
    for number, (name, own) in enumerate(chapters, 1):
        lines.append(f'<h2 id="{number}">{escape(name)}</h2>')
        lines += [f"<section><h3>{escape(part.title)}</h3>\n{part.html}</section>" for part in own]
    with replacing(path) as partial:
        partial.write_text("\n".join([*lines, "</html>\n"]), encoding="utf-8", errors="replace")


def _rounded(row: Sequence[object]) -> list[object]:
    return [(float(f"{cell:.8g}") if cell == cell else None) if isinstance(cell, float) else cell for cell in row]


def _table(table: Table) -> Iterator[str]:
    yield '<div class="table"><table>'
    for tag, row in (("th", table.columns), *(("td", row) for row in table.rows)):
        yield "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
    yield "</table></div>"
