"""Welch and Lomb-Scargle spectra."""

from stressml import signals
from stressml._features.band_features import HasPower, band_group
from stressml._features.declaration import Family
from stressml._features.window import Window
from stressml._settings.declaration import Settings
from stressml.signals._spectra import kubios
from stressml.signals._spectra.periodograms import Spectrum


def segment_s(settings: Settings) -> float:
    """Return the length of a spectrum's segments: the setting, or else the preset's default."""
    return settings.segment_s or (300.0 if settings.preset == "kubios" else 256.0)


def welch_of(window: Window) -> Spectrum | kubios.GridSpectrum:
    """Estimate Welch's spectrum of a window's tachogram, as the settings ask."""
    settings = window.settings
    exact = settings.exact_band_edges
    if settings.segment_s or settings.is_detrended or (settings.preset and exact):
        return kubios.welch(window.tachogram.rr_ms, segment_s(settings), exact_edges=exact)
    if settings.preset:
        return signals.welch_spectrum(window.tachogram.rr_ms, segment_s=300, remove_trend=False)
    return signals.welch_spectrum(window.tachogram.rr_ms)


def _lomb_spectrum(window: Window) -> HasPower:
    time_s, nn_ms = window.nn
    # Above half the heart rate, the spectrum only mirrors what lies below.
    highest_hz = min(window.bands.hf.high_hz, 500 / nn_ms.mean())
    return signals.lomb_spectrum(time_s, nn_ms, highest_hz=highest_hz)


FAMILY = Family(
    "spectral",
    "Welch and Lomb-Scargle spectra",
    "Welch's spectrum is of the 4 Hz cubic-spline tachogram, in Hann segments of up to 256 s that "
    "overlap by about half, each without its linear trend. The Lomb-Scargle spectrum is of the "
    "detrended intervals themselves, untapered. Both are scaled to integrate to the variance. "
    "A 60 s window holds under three cycles of LF's lowest frequency, so its LF is rough. "
    "`--preset`, `--detrend`, `--segment` and `--bands` [change these](../docs/kubios.md).",
    (band_group("welch", "Welch", welch_of), band_group("lomb", "Lomb-Scargle", _lomb_spectrum)),
)
