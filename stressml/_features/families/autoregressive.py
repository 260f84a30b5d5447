"""Autoregressive spectra."""

from functools import partial

from stressml import signals
from stressml._core.messages.reasons import Unavailable
from stressml._features.band_features import band_group
from stressml._features.declaration import Family
from stressml._features.families.spectral import segment_s
from stressml._features.window import Window
from stressml.signals._spectra import kubios
from stressml.signals._spectra.autoregressive import METHODS, ARSpectrum

FORWARD_BACKWARD = "modified_covariance"
"""The AR method that Kubios uses: forward-backward least squares."""
_KUBIOS_AR_ORDER = 16


def ar_of(method: str, window: Window) -> ARSpectrum | kubios.GridSpectrum:
    """Estimate the autoregressive spectrum of a window's tachogram, as the settings ask."""
    tachogram = window.tachogram.rr_ms
    settings = window.settings
    as_kubios = method == FORWARD_BACKWARD and (
        settings.is_detrended or (settings.preset == "kubios" and settings.segment_s)
    )
    order = settings.ar_order or (_KUBIOS_AR_ORDER if as_kubios else None)
    if order and order > len(tachogram) // 3:
        raise Unavailable(f"too short for an AR order of {order}")
    if as_kubios and order:
        return kubios.autoregressive(
            tachogram, order, segment_s(settings), exact_edges=settings.exact_band_edges
        )
    return signals.ar_spectrum(
        tachogram, method=method, order=order, peak_correction=settings.ar_peak_correction
    )


FAMILY = Family(
    "autoregressive",
    "Autoregressive spectra",
    "Four estimators, on the detrended 4 Hz tachogram. Akaike's criterion picks each one's order, "
    "up to 40; `--ar-order 36` fixes it as in Aimie-Salleh et al. (2019). Band powers are "
    "integrated in closed form from the poles, and the spectrum is scaled to the variance. The "
    "two covariance methods cannot tell how fast an oscillation dies away if it outlasts the "
    "window, which leaves the power of its peak arbitrary. Such a peak is therefore given the "
    "power that the signal has at its frequency.\n\n"
    "That rule is no part of the published methods. It acts on the covariance spectrum in 28 % of "
    "eegmat's 60 s windows and 3 % of gudb's, and on the modified covariance spectrum in 22 % and "
    "1 % (`python experiments/benchmark_signals.py ar_peaks`). `--no-ar-peak-correction` turns it "
    "off.",
    tuple(
        band_group(f"ar_{method}", method.replace("_", " ").capitalize(), partial(ar_of, method))
        for method in METHODS
    ),
)
