"""Splitting a tachogram into its respiratory component and the rest (Widjaja et al., 2014)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pywt
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.linalg import lstsq

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, unknown_name_error
from stressml._utils.compiling import compiled
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._filters import band_pass
from stressml.signals._inputs import as_pair, is_constant
from stressml.signals._spectra.wavelets import decompose, reconstruct

_HIGH_PASS_HZ = 0.05
_WAVELET = "db4"
_LEVELS = 5
_ORDER = 12
"""The default number of lags, and the most that ``order="auto"`` tries."""
_LMS_TAPS = 120
_LMS_STEP = 0.06
_MSPCA_SHARE = 0.9
"""A wavelet level is respiratory if its first component has over this share of its variance."""
_VALIDATION_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class Separation:
    """Two signals that sum to the tachogram. Its mean stays with the residual."""

    respiratory: Floats
    residual: Floats
    order: int | None = None
    """The number of lags used, for OSP and ARMAX."""


def separate(
    tachogram: ArrayLike,
    respiration: ArrayLike,
    *,
    method: str = "osp",
    order: int | Literal["auto"] = _ORDER,
) -> Separation:
    """Separate a tachogram by respiration. Both are sampled at 4 Hz, at the same instants.

    Parameters
    ----------
    tachogram
        Intervals in ms. At least 128 samples, which is 32 s.
    respiration
        Respiration, in any unit.
    method
        ``osp``, ``armax``, ``lms``, ``mspca`` or ``ica``. Unlike the paper's, ``mspca``
        standardises each wavelet level, and on real data it mostly finds no component.
    order
        The number of lags of OSP and ARMAX, in samples. With ``auto`` it is the number, from 0 to
        12, that best predicts held-out quarters of the signal; this curbs OSP's overfitting of
        short windows.

    Returns
    -------
    Separation
        The ``respiratory`` component and the ``residual``, in ms.

    Examples
    --------
    Breathing adds a sine of 40 ms, and something else one of 20 ms. Their SDs are 1 / √2 of that.

    >>> import numpy as np
    >>> from stressml.signals import separate
    >>> time_s = np.arange(0, 600, 0.25)
    >>> breath = np.sin(2 * np.pi * 0.25 * time_s)
    >>> rr_ms = 800 + 40 * breath + 20 * np.sin(2 * np.pi * 0.1 * time_s)
    >>> parts = separate(rr_ms, breath)
    >>> round(parts.respiratory.std()), round(parts.residual.std())
    (28, 14)
    """
    if method not in METHODS:
        raise unknown_name_error("separation method", method, METHODS)
    if order != "auto" and not (isinstance(order, int) and order >= 1):
        raise InputError(f"the separation order must be 'auto' or at least 1, not {order!r}.")
    rr, breath = as_pair(tachogram, respiration, 128)
    if is_constant(rr) or is_constant(breath):
        return Separation(np.zeros(len(rr)), rr)
    centred = rr - rr.mean()
    breath = band_pass(breath, RATE_HZ, _HIGH_PASS_HZ, None)
    breath = breath / breath.std()
    used_order = None
    if method in _BASES:
        basis = _BASES[method](breath, _ORDER if order == "auto" else order)
        used_order = _best_order(basis, centred) if order == "auto" else order
        component = _project(basis[:, :used_order].reshape(len(rr), -1), centred)
    else:
        component = _FILTERS[method](centred, breath)
    component = component - component.mean()
    return Separation(component, rr - component, used_order)


def _lagged(x: Floats, count: int) -> Floats:
    """Return lags 0 to ``count`` − 1 as columns. Before it starts, a signal counts as constant."""
    return sliding_window_view(np.pad(x, (count - 1, 0), mode="edge"), count)[:, ::-1]


def _osp_basis(breath: Floats, order: int) -> Floats:
    """Return the lagged wavelet details of respiration, shaped (samples, lags, levels)."""
    levels = decompose(breath, _WAVELET, _LEVELS)
    details = [reconstruct(levels, [k], _WAVELET, len(breath)) for k in range(1, _LEVELS + 1)]
    return np.stack([_lagged(detail, order) for detail in details], axis=2)


def _armax_basis(breath: Floats, order: int) -> Floats:
    """Return lags 1 to ``order`` of respiration, shaped (samples, lags, 1)."""
    return _lagged(breath, order + 1)[:, 1:, None]


def _project(columns: Floats, x: Floats) -> Floats:
    """Return the least-squares fit of ``x`` to the columns and a constant.

    The basis is nearly collinear, so this uses a rank-revealing QR and forms no projector.
    """
    design = np.column_stack([np.ones(len(x)), columns])
    return design @ lstsq(design, x, cond=1e-10, lapack_driver="gelsy", check_finite=False)[0]


def _best_order(basis: Floats, x: Floats) -> int:
    """Choose the number of lags that best predicts held-out blocks of ``x``.

    Information criteria assume independent errors, which a 4 Hz tachogram is far from having.
    """
    n, orders, width = basis.shape
    design = basis.reshape(n, -1)
    x = band_pass(x, RATE_HZ, _HIGH_PASS_HZ, None)  # Slow drift would only blur the comparison.
    errors = np.zeros(orders + 1)
    for held_out in np.array_split(np.arange(n), _VALIDATION_BLOCKS):
        training = np.delete(design, held_out, axis=0)
        target = np.delete(x, held_out)
        gram = training.T @ training
        factor = np.linalg.cholesky(gram + 1e-10 * gram.diagonal().max() * np.eye(len(gram)))
        # In the orthonormalised basis, each further column adds its own term to the prediction.
        solved = np.linalg.solve(factor, np.column_stack([training.T @ target, design[held_out].T]))
        predicted = np.cumsum(solved[:, :1] * solved[:, 1:], axis=0)[width - 1 :: width]
        errors += np.sum((x[held_out] - np.vstack([0 * x[held_out], predicted])) ** 2, axis=1)
    return int(np.argmin(errors))


def _lms(x: Floats, breath: Floats) -> Floats:
    """Estimate the respiratory component with a least-mean-squares adaptive filter."""
    target = scipy.signal.savgol_filter(x, 5, 1)
    source = scipy.signal.savgol_filter(breath, 5, 1)
    history = np.append(np.zeros(_LMS_TAPS - 1), source)
    return _run_lms(target, history, _LMS_STEP * 2 / float(source @ source))


@compiled
def _run_lms(target: Floats, history: Floats, step: float) -> Floats:
    """Adapt the LMS weights sample by sample, and return the filter's estimate of ``target``."""
    weights = np.zeros(_LMS_TAPS)
    out = np.zeros(len(target))
    for _ in range(2):  # The first pass only initialises the second.
        for n in range(len(target)):
            estimate = 0.0
            for k in range(_LMS_TAPS):
                estimate += weights[k] * history[n + k]
            out[n] = estimate
            for k in range(_LMS_TAPS):
                weights[k] += 2 * step * (target[n] - estimate) * history[n + k]
    return out


def _mspca(x: Floats, breath: Floats) -> Floats:
    """Estimate the respiratory component by multiscale PCA, one wavelet level at a time."""
    levels, breath_levels = (decompose(series, _WAVELET, _LEVELS) for series in (x, breath))
    respiratory_levels = [np.zeros_like(levels[0])]
    for level, breath_level in zip(levels[1:], breath_levels[1:], strict=True):
        # Standardised per level. Otherwise a level without breathing would pass as one component.
        pair = np.column_stack([level / level.std(), breath_level / breath_level.std()])
        variances, directions = np.linalg.eigh(pair.T @ pair)
        projection = pair @ directions[:, -1] * directions[0, -1] * level.std()
        is_shared = variances[-1] > _MSPCA_SHARE * variances.sum()
        respiratory_levels.append(projection if is_shared else np.zeros_like(projection))
    return pywt.waverec(respiratory_levels, _WAVELET)[: len(x)]


def _ica(x: Floats, breath: Floats) -> Floats:
    """Estimate the respiratory component as the independent source that is most like breathing."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    if abs(np.corrcoef(x, breath)[0, 1]) > 1 - 1e-9:
        return x
    with warnings.catch_warnings():
        # Two near-Gaussian signals have no preferred rotation; that is the method's known flaw.
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = FastICA(2, random_state=0).fit_transform(np.column_stack([x / x.std(), breath]))
    return _project(sources[:, np.argmax(np.abs(breath @ sources))], x)


_BASES: dict[str, Callable[[Floats, int], Floats]] = {"osp": _osp_basis, "armax": _armax_basis}
_FILTERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "lms": _lms,
    "mspca": _mspca,
    "ica": _ica,
}
METHODS = (*_BASES, *_FILTERS)
