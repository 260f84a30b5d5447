"""Figures of classification results."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.results.scores import Estimate
from stressml._learning.stats.metrics import roc_curve
from stressml._reports.figures.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    colour,
    new_figure,
    shorten_label,
    symbol,
)

_SQUARE_SIZE = (3.15, 3.0)
_CALIBRATION_BINS = 8
_MAX_NAMED_SUBJECTS = 60
"""More subjects are shown as a histogram, without their names."""


def _unit_square_figure(x_label: str, y_label: str) -> tuple[Any, Any]:
    figure, ax = new_figure(*_SQUARE_SIZE)
    ax.plot([0, 1], [0, 1], ":", color=GREY)
    ax.set(xlabel=x_label, ylabel=y_label, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return figure, ax


class Curve(NamedTuple):
    """The data of one ROC curve: whether each row is positive, and its score."""

    name: str
    positive: Mask
    score: Floats


def roc(curves: Sequence[Curve]) -> Any:
    """Draw ROC curves over the diagonal of chance."""
    figure, ax = _unit_square_figure("1 − specificity", "Sensitivity")
    for index, (name, positive, score) in enumerate(curves):
        style = ("-", "--", "-.")[index % 3]
        ax.plot(
            *roc_curve(positive, score), style, color=colour(index), label=shorten_label(name, 18)
        )
    ax.legend(loc="lower right")
    return figure


def calibration(y: Ints, probabilities: Floats) -> Any:
    """Draw observed shares against predicted probabilities, in bins of equal weight.

    Classes are weighted equally, as they are when the probabilities are fitted.
    """
    figure, ax = _unit_square_figure("Predicted probability", "Observed share")
    is_binary = probabilities.shape[1] == 2
    predicted = probabilities[:, 1] if is_binary else probabilities.max(axis=1)
    observed = y == (1 if is_binary else probabilities.argmax(axis=1))
    weights = 1 / np.bincount(y)[y]
    order = np.argsort(predicted)
    count = int(np.clip(len(y) // 20, 2, _CALIBRATION_BINS))
    bins = np.split(
        order,
        np.searchsorted(np.cumsum(weights[order]), weights.sum() * np.arange(1, count) / count),
    )
    points = [
        [np.average(values[rows], weights=weights[rows]) for values in (predicted, observed)]
        for rows in bins
        if len(rows)
    ]
    ax.plot(*np.transpose(points), "o-", color=BLUE)
    return figure


def confusion(y: Ints, predicted: Ints, classes: Sequence[str]) -> Any:
    """Draw the confusion matrix, with each count shaded by its share of the true class."""
    figure, ax = new_figure(*_SQUARE_SIZE)
    size = len(classes)
    counts = np.bincount(y * size + predicted, minlength=size**2).reshape(size, size)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    ax.pcolormesh(np.arange(size), np.arange(size), shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        shade = "white" if shares[row, column] > 0.55 else "black"
        ax.text(column, row, str(count), ha="center", va="center", color=shade)
    names = [shorten_label(name, 12) for name in classes]
    ax.set_xticks(range(size), names, rotation=45 if size > 3 else 0)
    ax.set_yticks(range(size), names)
    ax.set(xlabel="Predicted", ylabel="True", ylim=(size - 0.5, -0.5))
    return figure


def subjects(table: pd.DataFrame, chance: float) -> Any:
    """Draw each subject's balanced accuracy, or a histogram if there are many."""
    figure, ax = new_figure(PAGE_WIDTH, 2.9)
    table = table.dropna(subset="balanced_accuracy").sort_values("balanced_accuracy")
    if len(table) > _MAX_NAMED_SUBJECTS:
        ax.hist(table["balanced_accuracy"], np.linspace(0, 1, 21), color=BLUE, edgecolor="white")
        ax.axvline(chance, color=GREY, linestyle=":")
        ax.set(xlabel="Balanced accuracy", ylabel="Subjects")
        return figure
    ax.plot(range(len(table)), table["balanced_accuracy"], "o", color=BLUE)
    ax.set_xticks(
        range(len(table)), [shorten_label(name, 14) for name in table["subject"]], rotation=90
    )
    ax.axhline(chance, color=GREY, linestyle=":")
    ax.set(ylabel="Balanced accuracy", ylim=(-0.05, 1.05))
    return figure


def bars(names: Sequence[str], values: Sequence[float], label: str) -> Any:
    """Draw a horizontal bar per name, the first at the top."""
    figure, ax = new_figure(4.7, 0.8 + 0.22 * len(names))
    ax.barh(range(len(names)), values, color=BLUE)
    ax.set_yticks(range(len(names)), [shorten_label(name) for name in names])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=label, ylim=(len(names) - 0.4, -0.6))
    return figure


def convergence(histories: Sequence[Sequence[float]]) -> Any:
    """Draw each fold's best fitness by generation of the genetic search, and their median."""
    figure, ax = new_figure(4.7, 3.0)
    longest = max(map(len, histories))
    padded = np.array(
        [[*history, *[history[-1]] * (longest - len(history))] for history in histories]
    )
    for history in histories:
        ax.plot(history, color=GREY, alpha=0.4, linewidth=0.8)
    ax.plot(np.median(padded, axis=0), "o-", color=BLUE, markersize=3, label="median of the folds")
    ax.set(xlabel="Generation", ylabel="Best inner fitness (lower is better)")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()
    return figure


class Panel(NamedTuple):
    """One panel of a forest plot, with an estimate for each row."""

    label: str
    estimates: Sequence[Estimate]
    reference: float
    """The value at the dotted line, such as chance."""


def forest(
    names: Sequence[str], panels: Sequence[Panel], kinds: Sequence[str] | None = None
) -> Any:
    """Draw a forest plot with a row per name. Rows of one kind share a colour and a symbol."""
    figure, axes = new_figure(
        PAGE_WIDTH, 1.0 + 0.24 * len(names), 1, len(panels), sharey=True, squeeze=False
    )
    kinds = list(kinds or [""] * len(names))
    for ax, panel in zip(axes[0], panels, strict=True):
        for index, kind in enumerate(dict.fromkeys(kinds)):
            rows = np.flatnonzero(np.array(kinds) == kind)
            estimates = [panel.estimates[row] for row in rows.tolist()]
            shade = colour(index)
            ax.hlines(
                rows,
                [estimate.low for estimate in estimates],
                [estimate.high for estimate in estimates],
                color=shade,
            )
            ax.plot(
                [estimate.value for estimate in estimates],
                rows,
                symbol(index),
                color=shade,
                markersize=5,
            )
        ax.axvline(panel.reference, color=GREY, linestyle=":")
        ax.set(xlabel=panel.label, ylim=(len(names) - 0.4, -0.6))
    axes[0, 0].set_yticks(range(len(names)), [shorten_label(name, 72) for name in names])
    return figure
