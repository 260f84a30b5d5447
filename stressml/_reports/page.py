"""One offline HTML page from sections of text, tables and figures."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader

from stressml._reports.figures import style
from stressml._reports.formatting import cell, relative_paths, summary_cells, title_of
from stressml._version import __version__

_MOST_ROWS = 300
_MOST_NOTEBOOK_ROWS = 30


@dataclass(frozen=True)
class Picture:
    name: str
    """Its file is ``figures/<name>.svg``."""
    caption: str
    draw: Callable[[], Any]


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    text: str = ""
    _: KW_ONLY
    table: pd.DataFrame | None = None
    pictures: Sequence[Picture] = ()
    bullets: Sequence[str] = ()
    folded: bool = False
    """Whether the table is hidden until it is clicked."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """All that is said of a result: on its page, in the terminal and in a notebook."""

    title: str
    finding: str
    sections: Sequence[Section]
    summary: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The one table for the terminal."""
    problems: Sequence[str] = ()
    """Lines that the terminal shows before the finding."""
    remarks: Sequence[str] = ()
    """Lines that it shows after the finding."""


def write_page(
    report: Report, folder: Path, *, study_folder: Path, simulated: bool, fingerprint: str
) -> None:
    """Write report.html, and each figure as an SVG file beside it."""

    def embedded(picture: Picture) -> str:
        file = folder / "figures" / f"{picture.name}.svg"
        file.parent.mkdir(exist_ok=True)
        style.save(picture.draw, file, "svg")
        return base64.b64encode(file.read_bytes()).decode()

    shorten = relative_paths(study_folder)
    environment = _environment()
    environment.finalize = lambda own: shorten(own) if isinstance(own, str) else own
    environment.filters |= {"cell": cell, "embedded": embedded}
    text = environment.get_template("page.html").render(
        report=report,
        simulated=simulated,
        fingerprint=fingerprint,
        version=__version__,
        most_rows=_MOST_ROWS,
    )
    (folder / "report.html").write_text(text, encoding="utf-8")


def notebook_view(report: Report, notes: Sequence[str], tables: Sequence[str]) -> str:
    """The gist of a report, as HTML with no style of its own."""
    summary = summary_cells(report.summary).rename(columns=title_of)
    return (
        _environment()
        .get_template("notebook.html")
        .render(
            report=report,
            summary=summary,
            notes=notes,
            tables=tables,
            most_rows=_MOST_NOTEBOOK_ROWS,
        )
    )


def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
