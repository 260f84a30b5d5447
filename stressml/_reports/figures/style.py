"""The look that all figures share. The colours are Okabe and Ito's colour-blind safe set."""

import warnings
from collections.abc import Callable, Iterable
from itertools import cycle
from pathlib import Path
from typing import Any

from stressml._core.study import REST, STRESS

BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#000000",
)
GREY = "#8a8a8a"
PAGE_WIDTH = 9.6
"""The width of a figure that fills the page, in inches."""
MAX_POINTS = 3000
"""A longer series is decimated to about this many points, to keep the page small."""
QUARTILES = (0.25, 0.5, 0.75)
_STAGE_COLOURS = {REST: SKY, STRESS: RED}
_OTHER_STAGE_COLOURS = (GREEN, PINK, ORANGE, GREY, "#332288", "#999933", "#882255", BLACK)
_SYMBOLS = "os^DvPX"
_STYLE = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "stressml",
    "text.parse_math": False,  # A subject's name is text, whatever dollar signs it has.
}


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Any, Any]:
    """Return a figure and its axes. Sizes are in inches, and ``options`` go to ``subplots``."""
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def colour(index: int) -> str:
    """Return the colour of a series, by its index."""
    return COLOURS[index % len(COLOURS)]


def stage_colours(stages: Iterable[str]) -> dict[str, str]:
    """Give each stage a colour to shade it in. Rest and stress always have the same."""
    others = [name for name in dict.fromkeys(stages) if name and name not in _STAGE_COLOURS]
    return _STAGE_COLOURS | dict(zip(others, cycle(_OTHER_STAGE_COLOURS)))


def symbol(index: int) -> str:
    """Return the plotting symbol of a series, by its index."""
    return _SYMBOLS[index % len(_SYMBOLS)]


def shorten_label(text: object, max_length: int = 32) -> str:
    """Make a user's text fit a label: printable, and cut short with an ellipsis."""
    label = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return label if len(label) <= max_length else label[: max_length - 1] + "…"


def _fit_margins(figure: Any) -> None:
    """Fit the margins before saving, since ``savefig`` would draw everything twice to do so."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    FigureCanvasSVG(figure)
    figure.set_dpi(72)
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)


def save_figure(draw: Callable[[], Any], path: Path, file_format: str) -> None:
    """Call ``draw`` with the shared style in force, and save the figure that it returns."""
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts will have it.
        figure = draw()
        if file_format == "svg":
            _fit_margins(figure)
        figure.savefig(
            path,
            format=file_format,
            dpi=150,
            metadata={"Date": None} if file_format == "svg" else None,
        )
