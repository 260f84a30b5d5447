"""The time base on simulated links: late data are not lost, and lost data keep their place."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from stressml import read_recording
from tests.helpers import ecg_of, steady_beats
from tests.io.formats.examples import write_xdf
from tests.io.timebase.transport import Link, send_samples
from tests.io.timebase.trials import try_intervals, try_samples


@pytest.mark.parametrize("attempt", [try_samples, try_intervals])
@pytest.mark.parametrize("is_lossy", [False, True])
def test_no_gap_is_made_up_and_all_lands_within_a_packet_of_its_time(attempt, is_lossy):
    for seed in range(40):
        trial = attempt(seed, is_lossy)
        assert not trial.has_false_gap, (seed, trial)
        assert trial.error_s <= trial.allowed_s, (seed, trial)


@pytest.mark.parametrize("stamps", ["sampled", "shared", "burst", "counted back"])
def test_every_format_gives_the_same_result(stamps):
    link = Link(0.56, stamps, jitter_s=0.02, stalls=1, lost_share=0.03, drift=4e-4)
    ecg = ecg_of(steady_beats(90), 90, 130).astype(np.float32).astype(float)
    sent = send_samples(np.random.default_rng(0), link, len(ecg), 130)
    table = pd.DataFrame({"time": sent.stamps, "ecg": ecg[sent.index]})
    table.to_csv("a.csv", index=False)
    savemat("a.mat", table.to_dict("list"))
    xdf = write_xdf([("Polar", "ECG", 130, table["time"], table["ecg"].to_numpy())])
    expected = read_recording(table).cardiac
    assert np.isnan(expected.samples).sum() == len(ecg) - len(table) > 0
    assert expected.rate_hz == pytest.approx(130 / (1 + link.drift), rel=5e-4)
    for file in ("a.csv", "a.mat", xdf):
        signal = read_recording(file).cardiac
        assert signal.rate_hz == pytest.approx(expected.rate_hz, rel=1e-6)
        np.testing.assert_allclose(signal.samples, expected.samples)
