"""The look that all figures share. The colours are Okabe and Ito's colour-blind safe set."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
MARKERS = "os^DvPX"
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


def axes(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def short(text: object, most: int = 32) -> str:
    label = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return label if len(label) <= most else label[: most - 1] + "…"


def _place(figure: Any) -> None:
    """Fit the margins now. To do that, ``savefig`` would draw everything twice."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    FigureCanvasSVG(figure)
    figure.set_dpi(72)
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)


def save(draw: Callable[[], Any], path: Path, kind: str) -> None:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts will have it.
        figure = draw()
        if kind == "svg":
            _place(figure)
        figure.savefig(
            path, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None
        )
