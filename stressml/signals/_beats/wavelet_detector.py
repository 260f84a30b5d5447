"""The wavelet QRS detector (Martínez et al., IEEE Trans Biomed Eng 51(4), 2004).

A complex is a pair of opposite extremes of the quadratic-spline wavelet transform that stands
above the transform's RMS at three neighbouring scales. The departures: scales are defined in
seconds, so that any rate works; the RMS runs over 20 s, not over fixed excerpts; and the finest
scale is left out, since conditioning has removed its band.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from stressml._core.array_types import Floats, Ints
from stressml.signals._beats.qrs import REFRACTORY_S, strongest_peaks

_SCALES_S = (4 / 250, 8 / 250, 16 / 250)
_RMS_SHARES = (1.0, 1.0, 0.5)
"""The threshold at each scale, as a share of the transform's RMS."""
_RMS_SPAN_S = 20.0
_PAIR_S = 0.12
"""The longest time between a complex's two opposite extremes."""
_T_WAVE_S = 0.4


def _wavelet_transform(ecg: Floats, scale: float) -> Floats:
    """Return the ECG's slope after smoothing by a cubic B-spline of this scale, in samples."""
    width = max(1, round(scale / 2))
    smooth = ecg
    for step in range(4):  # Even widths lean half a sample, so they lean each way in turn.
        smooth = uniform_filter1d(smooth, width, origin=-(step % 2) * (1 - width % 2))
    return np.gradient(smooth)


def find_complexes(ecg: Floats, envelope: Floats, stride: int, rate_hz: float) -> Ints:
    """Find the sample at the centre of each QRS complex of a conditioned ECG.

    The envelope and its stride are not used. Both detectors take the same arguments.
    """
    reach = round(_PAIR_S * rate_hz) | 1
    evidence = np.full(len(ecg), np.inf)
    swings = []
    for scale_s, share in zip(_SCALES_S, _RMS_SHARES, strict=True):
        slope = _wavelet_transform(ecg, scale_s * rate_hz)
        power = uniform_filter1d(slope**2, round(_RMS_SPAN_S * rate_hz))
        threshold = share * np.sqrt(np.maximum(power, 1e-12 * power.max() + 1e-300))
        rise, fall = maximum_filter1d(slope, reach), -minimum_filter1d(slope, reach)
        # The weaker slope of a pair need only reach half the threshold.
        pair = np.minimum(np.maximum(rise, fall), 2 * np.minimum(rise, fall))
        evidence = np.minimum(evidence, pair / threshold)
        swings.append(rise + fall)
    swing = uniform_filter1d(swings[0], reach)
    peaks = strongest_peaks(swing, round(REFRACTORY_S * rate_hz))
    peaks = peaks[evidence[peaks] > 1.25]
    # The paper's test for redundant lines: a much weaker neighbour is a P or a T wave.
    close = np.diff(peaks) < _T_WAVE_S * rate_hz
    ratio = swing[peaks[1:]] / swing[peaks[:-1]]
    redundant = np.zeros(len(peaks), bool)
    redundant[1:] |= close & (ratio < 0.6)
    redundant[:-1] |= close & (ratio > 1 / 0.6)
    return peaks[~redundant]
