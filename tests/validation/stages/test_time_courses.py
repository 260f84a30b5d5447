import numpy as np
import pandas as pd
import pytest

import stressml
from stressml._extraction.plot_data.time_courses import measure_courses
from stressml.signals._beats.simulate import ipfm_beats


@pytest.mark.parametrize("bands, power", [(None, 0), ("hf=0.24-1.04", 0.05**2 / 2)])
def test_a_course_of_hf_power_follows_the_bands(bands, power):
    time_s = np.arange(0, 200, 0.01)
    beats_s = ipfm_beats(time_s, 150 * (1 + 0.05 * np.sin(2 * np.pi * 0.5 * time_s)))
    recording = stressml.Recording.from_beats(beats_s)
    rows = pd.DataFrame({"subject": "child", "condition": "rest", "recording": [recording]})
    courses = measure_courses(
        stressml.read_study(rows), "condition", stressml.Settings(bands=bands)
    )
    (hf,) = (course for course in courses if course.measure == "classic_hf")
    assert np.nanmedian(hf.values) == pytest.approx(power, abs=5e-5)
