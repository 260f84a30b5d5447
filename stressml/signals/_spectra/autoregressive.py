"""Autoregressive spectra by four estimators, integrated exactly rather than on a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_triangular

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, unknown_name_error
from stressml._utils.compiling import compiled
from stressml.signals._beats.tachogram import RATE_HZ, detrend
from stressml.signals._inputs import as_series

METHODS = ("autocorrelation", "covariance", "modified_covariance", "burg")
_MAX_ORDER = 40
_UNRESOLVED_DAMPING = 2.0
"""A pole damped by less than this over the number of samples is too sharp to be resolved."""
_NOISE_FLOOR = 1e-12
"""Added noise, as a share of the power. A spline has next to none near its Nyquist rate, so the
equations would be singular.
"""


@dataclass(frozen=True, eq=False)
class ARSpectrum:
    """A one-sided autoregressive spectrum whose integral is the signal's variance."""

    coefficients: Floats
    """The prediction-error filter: 1, a1, ..., ap."""
    rate_hz: float
    _poles: NDArray[np.complex128]
    _residues: NDArray[np.complex128]

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.coefficients) - 1

    def density(self, frequency_hz: ArrayLike) -> Floats:
        """Return the power density at these frequencies, in the signal's unit squared per Hz."""
        turn = np.exp(2j * np.pi * np.asarray(frequency_hz)[..., None] / self.rate_hz)
        shape = 1 / (1 - self._poles * turn) + 1 / (1 - self._poles / turn) - 1
        return 2 * (shape @ self._residues).real / self.rate_hz

    def power(self, low_hz: float, high_hz: float) -> float:
        """Return the power in a band, in closed form: no peak is too sharp to be counted."""
        angle = 2 * np.pi * np.array([[low_hz], [high_hz]]) / self.rate_hz
        turn = np.exp(1j * angle)
        swing = (np.log(1 - self._poles / turn) - np.log(1 - self._poles * turn)) / 1j
        below_low, below_high = ((angle + swing) @ self._residues).real / np.pi
        return max(float(below_high - below_low), 0.0)


def ar_spectrum(
    x: ArrayLike,
    rate_hz: float = RATE_HZ,
    *,
    method: str = "burg",
    order: int | None = None,
    peak_correction: bool = True,
) -> ARSpectrum:
    """Fit an autoregressive spectrum to a signal without its linear trend.

    Parameters
    ----------
    x
        An evenly sampled signal with no missing values, in any unit.
    rate_hz
        The sampling rate, in Hz.
    method
        ``autocorrelation``, ``covariance``, ``modified_covariance`` or ``burg``.
    order
        The number of lags, in samples. By default Akaike's criterion picks one up to 40, or a third
        of the length.
    peak_correction
        For the two covariance methods: give a peak that is sharper than the signal's length can
        resolve the power that the signal has at its frequency. Otherwise it stays as fitted.

    Returns
    -------
    ARSpectrum
        The density in the signal's unit squared per Hz. Its ``power`` method integrates a band.

    Examples
    --------
    A sine of amplitude 40 ms has a power of 40² / 2 = 800 ms².

    >>> import numpy as np
    >>> from stressml.signals import ar_spectrum
    >>> time_s = np.arange(0, 300, 0.25)
    >>> rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> round(ar_spectrum(rr_ms).power(0.15, 0.4), -1)
    800.0
    """
    if method not in METHODS:
        raise unknown_name_error("AR method", method, METHODS)
    series = detrend(as_series(x, "the signal", 8))
    if order is not None and not 1 <= order <= len(series) // 3:
        raise InputError(f"the AR order must be 1 to {len(series) // 3} here, not {order}.")
    if not series.any():
        return ARSpectrum(np.ones(1), rate_hz, np.zeros(1, complex), np.zeros(1, complex))
    max_order = order or min(_MAX_ORDER, len(series) // 3)
    if method in ("autocorrelation", "burg"):
        coefficients = _fit_by_recursion(series, method == "burg", max_order, order)
        poles = _stable_poles(coefficients)
    else:
        coefficients = _fit_by_least_squares(series, method != "covariance", max_order, order)
        poles = _stable_poles(coefficients)
        if peak_correction:
            poles = _damp_pure_tones(poles, coefficients, series)
    residues = _residues(poles)
    residues *= np.mean(series**2) / residues.sum().real
    return ARSpectrum(coefficients, rate_hz, poles, residues)


def _akaike_order(errors: Floats, n: int) -> int:
    """Choose the order with the least AIC, from the prediction errors of orders 1, 2 and so on."""
    return int(np.argmin(n * np.log(errors) + 2 * np.arange(1, len(errors) + 1))) + 1


def _fit_by_recursion(x: Floats, burg: bool, max_order: int, order: int | None) -> Floats:
    """Fit the coefficients by Burg's or the autocorrelation method. AIC picks a missing order."""
    # Burg's lattice on a zero-padded signal is the autocorrelation method.
    reflection = _reflection_coefficients(x if burg else np.pad(x, max_order), max_order)
    order = order or _akaike_order(np.cumprod(1 - reflection**2), len(x))
    coefficients = np.append(1.0, np.zeros(order))
    for m in range(1, order + 1):
        coefficients[: m + 1] += reflection[m - 1] * coefficients[m::-1]
    return coefficients


@compiled
def _reflection_coefficients(x: Floats, order: int) -> Floats:
    """Return the reflection coefficients of Burg's lattice, up to this order."""
    forward = x.copy()
    backward = x.copy()
    reflection = np.zeros(order)
    floor = _NOISE_FLOOR * np.sum(x * x)
    for m in range(1, order + 1):
        ahead, behind = forward[m:], backward[: len(x) - m]
        cross = 0.0
        energy = floor
        for i in range(len(ahead)):
            cross += ahead[i] * behind[i]
            energy += ahead[i] ** 2 + behind[i] ** 2
        k = reflection[m - 1] = -2 * cross / energy
        for i in range(len(ahead)):
            ahead[i], behind[i] = ahead[i] + k * behind[i], behind[i] + k * ahead[i]
    return reflection


def _fit_by_least_squares(x: Floats, both_ways: bool, max_order: int, order: int | None) -> Floats:
    """Fit the coefficients by the covariance method, or with ``both_ways`` by the modified one."""
    factor = _normal_equations(x, both_ways, max_order)
    if order is None:
        # The factor's last row holds what each further lag explains, so one fit scores all orders.
        errors = np.cumsum(factor[-1, ::-1] ** 2)[::-1][1:]
        order = _akaike_order(errors, len(x) - max_order)
        if order < max_order:
            factor = _normal_equations(x, both_ways, order)
    return np.append(1.0, -solve_triangular(factor[:-1, :-1].T, factor[-1, :-1]))


def _normal_equations(x: Floats, both_ways: bool, order: int) -> Floats:
    """Return the Cholesky factor of the products of lags 1 to ``order`` and, last, lag 0."""
    lagged = np.ascontiguousarray(sliding_window_view(x, order + 1))
    products = (lagged.T @ lagged)[::-1, ::-1]
    if both_ways:
        products = products + products[::-1, ::-1]
    products += _NOISE_FLOOR * products.trace() / (order + 1) * np.eye(order + 1)
    lags = np.append(np.arange(1, order + 1), 0)
    return np.linalg.cholesky(products[lags][:, lags])


def _stable_poles(coefficients: Floats) -> NDArray[np.complex128]:
    """Return the poles, with each unstable one mirrored, which keeps the spectrum's shape."""
    poles = np.roots(coefficients).astype(complex)
    # Poles at the origin do nothing, and being equal they would have no residues.
    poles = poles[np.abs(poles) > 1e-6] if np.abs(poles).max() > 1e-6 else np.array([1e-12 + 0j])
    radius = np.abs(poles)
    return _make_distinct(poles * np.minimum(np.minimum(radius, 1 / radius), 1 - 1e-9) / radius)


def _make_distinct(poles: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Damp repeated poles, such as a straight line gives, since residues need distinct ones."""
    repeats = np.tril(np.abs(poles[:, None] - poles) < 1e-9, -1).sum(axis=1)
    return poles * np.abs(poles) ** (0.1 * repeats)


def _damp_pure_tones(
    poles: NDArray[np.complex128], coefficients: Floats, x: Floats
) -> NDArray[np.complex128]:
    """Give a peak that is sharper than the record can resolve the power that the data have there.

    A peak's area is inversely proportional to its pole's damping. Least squares cannot tell how
    damped an oscillation is that outlasts the record, so the area would be all but arbitrary.
    """
    damping = 1 - np.abs(poles)
    limit = _UNRESOLVED_DAMPING / len(x)
    sharp = damping < limit
    if not sharp.any():
        return poles
    turn = poles[sharp] / np.abs(poles[sharp])
    error_power = np.mean(np.convolve(x, coefficients, "valid") ** 2)
    area = error_power * np.abs(_residues(poles)[sharp])
    measured = np.abs(turn[:, None] ** -np.arange(len(x)) @ x / len(x)) ** 2
    damped = poles.copy()
    damped[sharp] = turn * (1 - np.clip(damping[sharp] * area / (measured + 1e-300), 1e-12, limit))
    return _make_distinct(damped)


def _residues(poles: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return the residues: for errors of unit power, the autocovariance is Σ residue × pole^lag."""
    differences = poles[:, None] - poles + np.eye(len(poles))
    mirrored = 1 - poles[:, None] * poles.conj()
    return poles ** (len(poles) - 1) / np.prod(differences * mirrored, axis=1)
