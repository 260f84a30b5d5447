"""The parts of a report, and rendering them as an offline HTML page or for a notebook."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader

from stressml._reports.figures import style
from stressml._reports.formatting import format_cell, path_shortener, summary_cells, title_of
from stressml._version import __version__

_MAX_PAGE_ROWS = 300
_MAX_NOTEBOOK_ROWS = 30


@dataclass(frozen=True)
class Picture:
    """A figure in a report. ``draw`` makes its matplotlib figure when the page is written."""

    name: str
    """Its file is ``figures/<name>.svg``."""
    caption: str
    draw: Callable[[], Any]


@dataclass(frozen=True, eq=False)
class Section:
    """A heading in a report, with the text, table, bullets and figures under it."""

    title: str
    text: str = ""
    _: KW_ONLY
    table: pd.DataFrame | None = None
    pictures: Sequence[Picture] = ()
    bullets: Sequence[str] = ()
    paragraphs: Sequence[tuple[str, str]] = ()
    """Further text, as each paragraph's subject and its sentences."""
    folded: bool = False
    """Whether the table is hidden until it is clicked."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """The description of a result, for its page, the terminal and a notebook."""

    title: str
    finding: str
    """The answer in one short sentence, and then each further fact or doubt on a line."""
    sections: Sequence[Section]
    summary: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The one table for the terminal."""
    problems: Sequence[str] = ()
    """Lines that the terminal shows before the finding."""
    remarks: Sequence[str] = ()
    """Lines that the terminal shows after the finding."""


def write_page(
    report: Report, folder: Path, *, study_folder: Path, simulated: bool, fingerprint: str
) -> None:
    """Write report.html, and each figure as an SVG file beside it."""

    def save_as_base64(picture: Picture) -> str:
        file = folder / "figures" / f"{picture.name}.svg"
        file.parent.mkdir(exist_ok=True)
        style.save_figure(picture.draw, file, "svg")
        return base64.b64encode(file.read_bytes()).decode()

    shorten = path_shortener(study_folder)
    environment = _template_environment()
    environment.finalize = lambda value: shorten(value) if isinstance(value, str) else value
    environment.filters |= {"cell": format_cell, "base64_svg": save_as_base64}
    text = environment.get_template("page.html").render(
        report=report,
        simulated=simulated,
        fingerprint=fingerprint,
        version=__version__,
        max_rows=_MAX_PAGE_ROWS,
    )
    (folder / "report.html").write_text(text, encoding="utf-8")


def notebook_view(report: Report, notes: Sequence[str], tables: Sequence[str]) -> str:
    """Render a report's finding, summary and warnings as HTML without styles."""
    summary = summary_cells(report.summary).rename(columns=title_of)
    return (
        _template_environment()
        .get_template("notebook.html")
        .render(
            report=report,
            summary=summary,
            notes=notes,
            tables=tables,
            max_rows=_MAX_NOTEBOOK_ROWS,
        )
    )


def _template_environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
