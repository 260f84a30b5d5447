"""The curves and maps that reports draw, against signals whose spectra are known.

A sine of amplitude A ms has a power of A² / 2 ms².
"""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import welch

import stressml
from tests.helpers import tone, two_tones

SLOW_HZ, SLOW_MS2 = 0.1, 1250
BREATHING_HZ, BREATHING_MS2 = 0.25, 450
LF, HF = (0.04, 0.15), (0.15, 0.4)
CHILD_BANDS = {"vlf": (0.01, 0.06), "lf": (0.06, 0.2), "hf": (0.24, 0.7)}
DENSITY_LABEL = "Power (ms²/Hz)"


def with_belt(rr_ms, breathing_hz=BREATHING_HZ, seed=0):
    belt = tone(breathing_hz, duration_s=rr_ms.sum() / 1000, rate_hz=10)
    belt += np.random.default_rng(seed).normal(0, 0.02, len(belt))
    return stressml.Recording.from_intervals(rr_ms, resp=belt, resp_rate_hz=10)


def pictures(result):
    return {p.name: p for section in result.report.sections for p in section.pictures}


def panels(figure):
    return {ax.get_title(): ax for ax in figure.axes}


def peak_and_power(line, band):
    """Return the frequency of a drawn curve's maximum in a band, and its area there."""
    frequency_hz, density = line.get_data()
    inside = (frequency_hz >= band[0]) & (frequency_hz <= band[1])
    frequency_hz, density = frequency_hz[inside], density[inside]
    return frequency_hz[density.argmax()], np.trapezoid(density, frequency_hz)


def assert_shows_tone(line, band, frequency_hz, power_ms2, rel=0.03):
    peak_hz, area_ms2 = peak_and_power(line, band)
    assert peak_hz == pytest.approx(frequency_hz, abs=0.003)
    assert area_ms2 == pytest.approx(power_ms2, rel=rel)


def dotted_positions(ax, axis):
    return sorted(line.get_data()[axis][0] for line in ax.lines if line.get_linestyle() == ":")


def image_rows(ax):
    """Return the frequency at which each row of a map is displayed, and the rows."""
    (image,) = ax.images
    assert (image.origin, ax.get_ylabel()) == ("lower", "Frequency (Hz)")
    rows = np.asarray(image.get_array())
    edges_hz = np.linspace(*image.get_extent()[2:], len(rows) + 1)
    return (edges_hz[:-1] + edges_hz[1:]) / 2, rows


def amplitude_at(line, frequency_hz):
    """Return the amplitude of the sine of this frequency in a drawn series, by least squares."""
    time_s, values = line.get_data()
    phase = 2 * np.pi * frequency_hz * time_s
    design = np.column_stack([np.sin(phase), np.cos(phase)])
    return np.hypot(*np.linalg.lstsq(design, values, rcond=None)[0])


def even_tachogram(rr_ms):
    time_s = np.cumsum(rr_ms) / 1000
    return CubicSpline(time_s, rr_ms)(np.arange(time_s[0], time_s[-1], 0.25))


@pytest.fixture(scope="module")
def figures():
    """The figures of five minutes of two tones, with breathing at the faster one."""
    result = stressml.report_recording(with_belt(two_tones()))
    return {name: picture.draw() for name, picture in pictures(result).items()}


@pytest.mark.parametrize("method", ["Welch", "AR"])
def test_a_spectrum_peaks_at_each_tone_and_integrates_to_its_power(figures, method):
    ax = panels(figures["spectra"])[method]
    first = figures["spectra"].axes[0]
    assert (ax.get_xlabel(), first.get_ylabel()) == ("Frequency (Hz)", DENSITY_LABEL)
    assert ax.get_ylim() == first.get_ylim()
    (line,) = ax.lines
    assert_shows_tone(line, LF, SLOW_HZ, SLOW_MS2)
    assert_shows_tone(line, HF, BREATHING_HZ, BREATHING_MS2)
    assert line.get_ydata().max() < ax.get_ylim()[1]


@pytest.mark.parametrize(
    ("duration_s", "options", "scipy_options"),
    [
        (100, {}, {"detrend": "linear"}),
        (300, {"segment_s": 64}, {"detrend": False, "nperseg": 256}),
    ],
    ids=["one segment", "64 s segments"],
)
def test_the_welch_curve_is_scipys(duration_s, options, scipy_options):
    rr_ms = two_tones(duration_s, noise_ms=8)
    result = stressml.report_recording(
        stressml.Recording.from_intervals(rr_ms), clean=False, **options
    )
    frequency_hz, drawn = panels(pictures(result)["spectra"].draw())["Welch"].lines[0].get_data()
    series = even_tachogram(rr_ms)
    scipy_options = {"nperseg": len(series)} | scipy_options
    expected = welch(series - series.mean(), 4, "hann", nfft=1024, **scipy_options)
    expected = np.interp(frequency_hz, *expected)
    assert drawn[1:] == pytest.approx(expected[1:], abs=0.01 * expected.max())
    noise = frequency_hz > 0.32
    assert drawn[noise].mean() == pytest.approx(expected[noise].mean(), rel=0.03)


@pytest.mark.parametrize("bands", [None, CHILD_BANDS], ids=["standard", "chosen"])
def test_the_shaded_bands_and_dotted_limits_follow_the_option(bands):
    recording = stressml.Recording.from_intervals(two_tones(120))
    drawn = pictures(stressml.report_recording(recording, bands=bands))
    bands = bands or {"vlf": (0.003, 0.04), "lf": LF, "hf": HF}
    for ax in drawn["spectra"].draw().axes:
        shaded = {area.get_label(): area.get_paths()[0].vertices[:, 0] for area in ax.collections}
        for name, limits in bands.items():
            edges_hz = shaded[name.upper()]
            assert (edges_hz.min(), edges_hz.max()) == pytest.approx(limits, abs=0.0011)
        assert ax.get_xlim()[1] > bands["hf"][1]
    ax = drawn["time_frequency"].draw().axes[0]
    assert dotted_positions(ax, 1) == sorted({*bands["lf"], *bands["hf"]})
    assert ax.get_ylim()[1] > bands["hf"][1]


def test_the_time_frequency_map_has_a_ridge_at_each_tone(figures):
    ax, colour_bar = figures["time_frequency"].axes
    assert colour_bar.get_ylabel() == "Power (dB)"
    assert ax.get_xlim() == pytest.approx((0, 300), abs=3)
    frequency_hz, rows = image_rows(ax)
    decibels = rows[:, rows.shape[1] // 5 : -rows.shape[1] // 5]
    slow = frequency_hz < 0.15
    for band, tone_hz in [(slow, SLOW_HZ), (~slow, BREATHING_HZ)]:
        ridge_hz = frequency_hz[band][decibels[band].argmax(axis=0)]
        assert ridge_hz == pytest.approx(tone_hz, abs=0.004)
    gap_db = decibels[slow].max(axis=0).mean() - decibels[~slow].max(axis=0).mean()
    assert gap_db == pytest.approx(10 * np.log10(SLOW_MS2 / BREATHING_MS2), abs=1)
    assert decibels[np.abs(frequency_hz - 0.175) < 0.01].max() < -20


def test_the_breathing_rate_and_its_guided_band_lie_on_the_breathing_ridge(figures):
    lines = figures["time_frequency"].axes[0].lines
    (rate,) = (line for line in lines if line.get_label() == "Breathing rate")
    assert np.nanmedian(rate.get_ydata()) == pytest.approx(BREATHING_HZ, abs=0.003)
    edges_hz = [np.nanmedian(line.get_ydata()) for line in lines if line.get_linestyle() == "--"]
    assert edges_hz == pytest.approx([0.2, 0.3], abs=0.003)


def test_the_respiratory_curve_holds_the_breathing_tone_and_the_residual_the_other(figures):
    lines = {ax.get_ylabel(): ax.lines[0] for ax in figures["separated"].axes}
    amplitudes_ms = {"Tachogram": (50, 30), "Respiratory": (0, 30), "Residual": (50, 0)}
    for name, expected in amplitudes_ms.items():
        drawn = [amplitude_at(lines[f"{name}\n(ms)"], hz) for hz in (SLOW_HZ, BREATHING_HZ)]
        # The separation's many predictors fit a little of any tone by chance.
        assert drawn == pytest.approx(expected, abs=5), name


def test_coherence_is_high_at_the_breathing_rate_and_low_at_the_other_tone(figures):
    ax, colour_bar = figures["coherence"].axes
    assert colour_bar.get_ylabel() == "Coherence"
    frequency_hz, rows = image_rows(ax)
    slow, breathing = np.interp([SLOW_HZ, BREATHING_HZ], frequency_hz, np.median(rows, axis=1))
    assert 0.97 < breathing <= 1
    assert slow < 0.3
    assert np.nanmedian(ax.lines[0].get_ydata()) == pytest.approx(BREATHING_HZ, abs=0.003)


STAGE_TONES = {"stress": [(0.12, 20), (0.33, 12)], "rest": [(0.08, 40), (0.22, 30)]}
"""Each stage's slow tone and breathing tone, as the frequency in Hz and the amplitude in ms."""
POWER_GAINS = {"a": [0.25], "b": [0.5, 1.5], "c": [2.0]}
"""Each subject's stretches, as multiples of a stage's power. The median subject's mean is 1."""


def intervals_with(tones, gain, seed, duration_s=200):
    rng, now_s, rr_ms = np.random.default_rng(seed), 0.0, []
    while now_s < duration_s:
        swing_ms = sum(size_ms * np.sin(2 * np.pi * hz * now_s) for hz, size_ms in tones)
        rr_ms.append(700 + gain * swing_ms + rng.normal(0, 1))
        now_s += rr_ms[-1] / 1000
    return np.array(rr_ms)


@pytest.fixture(scope="module")
def stage_figure():
    rows = []
    for stage, tones in STAGE_TONES.items():
        for subject, gains in POWER_GAINS.items():
            for gain in gains:
                rr_ms = intervals_with(tones, np.sqrt(gain), seed=len(rows))
                rows.append((subject, stage, with_belt(rr_ms, tones[1][0], seed=len(rows))))
    study = pd.DataFrame(rows, columns=["subject", "condition", "recording"])
    result = stressml.stage_statistics(study, feature_set="sdnn_ms", bands="hf=0.18-0.45")
    return pictures(result)["spectra"].draw()


def stage_line(figure, panel, stage):
    """Find a stage's curve as a reader does, by its colour in the legend."""
    (legend,) = figure.legends
    names = [text.get_text() for text in legend.get_texts()]
    colour = legend.get_lines()[names.index(stage)].get_color()
    (line,) = (line for line in panels(figure)[panel].lines if line.get_color() == colour)
    return line


@pytest.mark.parametrize("stage", STAGE_TONES)
def test_a_stages_spectrum_is_the_median_of_its_subjects_means(stage_figure, stage):
    assert panels(stage_figure)["Welch"].get_ylabel() == DENSITY_LABEL
    line = stage_line(stage_figure, "Welch", stage)
    for band, (frequency_hz, size_ms) in zip((LF, HF), STAGE_TONES[stage], strict=True):
        assert_shows_tone(line, band, frequency_hz, size_ms**2 / 2, rel=0.05)


@pytest.mark.parametrize("stage", STAGE_TONES)
def test_a_stages_breathing_curves_follow_its_breathing(stage_figure, stage):
    (slow_hz, slow_ms), (breathing_hz, breathing_ms) = STAGE_TONES[stage]
    respiratory, residual, coherence = (
        stage_line(stage_figure, panel, stage) for panel in ("Respiratory", "Residual", "Coherence")
    )
    assert_shows_tone(respiratory, HF, breathing_hz, breathing_ms**2 / 2, rel=0.15)
    assert_shows_tone(residual, (0, 0.15), slow_hz, slow_ms**2 / 2, rel=0.25)
    assert peak_and_power(respiratory, LF)[1] < 0.1 * slow_ms**2 / 2
    assert peak_and_power(residual, HF)[1] < 0.15 * breathing_ms**2 / 2
    at_slow, at_breathing = np.interp([slow_hz, breathing_hz], *coherence.get_data())
    assert at_slow < 0.4
    assert 0.95 < at_breathing <= 1


def test_the_stage_panels_mark_the_chosen_bands(stage_figure):
    assert len(stage_figure.axes) == 4
    for ax in stage_figure.axes:
        assert dotted_positions(ax, 0) == [0.04, 0.15, 0.18, 0.45]
