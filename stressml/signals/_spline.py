"""The cubic spline. SciPy's is the same, but importing it delays a short command by a sixth."""

import numpy as np
from scipy.linalg import lapack

from stressml._core.array_types import Floats


class Spline:
    """A not-a-knot cubic spline through values at increasing knots. Values may have columns."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots = knots
        self._values = values
        widths = (knots[1:] - knots[:-1]).astype(float)
        self._widths = self._by_row(widths)
        self._secants = (values[1:] - values[:-1]) / self._widths
        if len(knots) > 3:
            self._slopes = self._solve_slopes(widths)
        else:  # A line or a parabola.
            self._slopes = np.gradient(values, knots, axis=0, edge_order=2 if len(knots) > 2 else 1)

    def __call__(self, at: Floats) -> Floats:
        piece, offset, square, cube = self._locate(at)
        slope = self._slopes[piece]
        return self._values[piece] + offset * (slope + offset * (square + offset * cube))

    def slope(self, at: Floats) -> Floats:
        """Return the first derivative at these points."""
        piece, offset, square, cube = self._locate(at)
        return self._slopes[piece] + offset * (2 * square + 3 * offset * cube)

    def _by_row(self, x: Floats) -> Floats:
        """Shape a value per row so that it broadcasts over the columns, if there are any."""
        return x if self._values.ndim == 1 else x[:, None]

    def _solve_slopes(self, widths: Floats) -> Floats:
        """Solve for the slopes that make the curvature continuous, and its change at each end."""
        first_two, last_two = widths[0] + widths[1], widths[-2] + widths[-1]
        upper = np.concatenate([[first_two], widths[:-1]])
        diagonal = np.concatenate([widths[1:2], 2 * (widths[:-1] + widths[1:]), widths[-2:-1]])
        lower = np.concatenate([widths[1:], [last_two]])
        h, s = self._widths, self._secants
        first = ((h[0] + 2 * first_two) * h[1] * s[0] + h[0] ** 2 * s[1]) / first_two
        last = ((h[-1] + 2 * last_two) * h[-2] * s[-1] + h[-1] ** 2 * s[-2]) / last_two
        right = np.concatenate([[first], 3 * (h[1:] * s[:-1] + h[:-1] * s[1:]), [last]])
        # As ``solve_banded`` does, after checks that take ten times as long.
        *_, slopes, failed = lapack.get_lapack_funcs("gtsv", [right])(lower, diagonal, upper, right)
        if failed:
            raise np.linalg.LinAlgError("singular matrix")
        return slopes

    def _locate(self, at: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each point's piece, its offset in it, and the square and cube coefficients."""
        piece = self._knots[1:-1].searchsorted(at, side="right")
        excess = (self._slopes[:-1] + self._slopes[1:] - 2 * self._secants) / self._widths
        square = (self._secants - self._slopes[:-1]) / self._widths - excess
        offset = self._by_row(at - self._knots[piece])
        return piece, offset, square[piece], (excess / self._widths)[piece]
