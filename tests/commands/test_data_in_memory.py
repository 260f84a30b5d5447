"""Recordings, arrays and DataFrames in the place of files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import stressml
from stressml import InputError, Recording
from tests.helpers import ecg_of, in_memory, lines, steady_beats, study_of, two_tones, write

WINDOWS = {"window_s": 60, "step_s": 30}


def features_of(source, **options):
    return stressml.extract_features(source, **WINDOWS, **options).drop(columns="file")


def test_intervals_in_any_wrapping_give_what_their_file_gives():
    rr_ms = np.concatenate([[np.nan], two_tones(100), [0, np.nan], two_tones(100)])
    file = write("rr.txt", lines(rr_ms))
    for source in (
        Recording.from_intervals(rr_ms),
        stressml.read_recording(file),
        stressml.read_recording(file).signals["rr"],
        rr_ms,
        list(rr_ms),
        Recording.from_intervals(np.ma.masked_equal(np.nan_to_num(rr_ms, nan=900), 900)),
        pd.Series(rr_ms, name="RR"),
        pd.DataFrame({"label": "a", "IBI (ms)": rr_ms}),
    ):
        pd.testing.assert_frame_equal(features_of(source), features_of(file))


def test_an_ecg_in_any_wrapping_gives_what_its_file_gives(cohort):
    file = study_of(cohort)["file"][0]
    ecg, belt = (signal.samples for signal in stressml.read_recording(file).signals.values())
    pd.testing.assert_frame_equal(
        features_of(Recording.from_ecg(ecg, 250, resp=belt, resp_rate_hz=10)), features_of(file)
    )
    pd.testing.assert_frame_equal(
        features_of(ecg, rate_hz=250, resp_file=belt, resp_rate_hz=10), features_of(file)
    )
    without_belt = features_of(file, resp_source="ecg").drop(columns="made_with")
    clock = pd.to_timedelta(np.arange(len(ecg)) * 4, "ms")
    for source in (pd.DataFrame({"ECG": ecg}, clock), stressml.detect_beats(ecg, 250)):
        actual = features_of(source).drop(columns="made_with")
        pd.testing.assert_frame_equal(actual, without_belt[: len(actual)])
        assert len(actual) >= 4


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: Recording.from_intervals([70, 72, 71]), "cannot be beat intervals"),
        (lambda: Recording.from_intervals([800, 1.012, 790]), "one unit"),
        (lambda: Recording.from_intervals([]), "cannot be beat intervals"),
        (lambda: Recording.from_ecg(np.ones((2, 900)), 250), "one channel"),
        (lambda: Recording.from_ecg(["a"], 250), "must hold numbers"),
        (lambda: Recording.from_ecg(np.ones(900), 0), "above 0"),
        (lambda: Recording.from_ecg(np.ones(900), 250, resp=np.ones(90)), "resp_rate_hz"),
        (lambda: Recording.from_ecg(np.ones(900), 250, events=["T1"]), "pairs"),
        (lambda: Recording.from_ecg(np.ones(900), 250, start_time="now"), "datetime"),
        (lambda: Recording.from_beats([0, 200, 400]), "seconds"),
        (lambda: features_of(Recording.from_ecg(np.ones(20_000), 250)), "flat"),
        (lambda: features_of(Recording.from_ecg(np.ones(20_000), 250), rate_hz=500), "says 250"),
        (lambda: features_of(Recording.from_intervals(two_tones()), signal="ecg"), "holds rr"),
        (lambda: features_of(Recording.from_ppg(np.ones(20_000), 64)), "no pulse"),
        (lambda: features_of(ecg_of(steady_beats(70), 70)), "sampling rate"),
        (lambda: features_of(pd.DataFrame({"rr": [800, "x", 790]})), "sample 2 of rr"),
        (lambda: features_of({"rr": [800]}), "a recording is needed"),
        (lambda: stressml.train(Recording.from_intervals(two_tones())), "a table is needed"),
        (lambda: stressml.read_recording("absent.edf"), "absent.edf: there is no such file"),
        (lambda: stressml.read_recording("a", rate=250), "rate_hz"),
    ],
)
def test_bad_data_in_memory_are_refused_with_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("options", [{}, {"calibrate_s": 60}, {"jobs": 2}])
def test_files_frames_recordings_and_the_saved_table_give_identical_predictions(cohort, options):
    study = study_of(cohort).assign(age=np.arange(24) // 2 + 20)
    study.to_csv("study.csv", index=False)
    stressml.extract_features("study.csv", out="features.csv", **WINDOWS)
    expected = stressml.train("study.csv", **WINDOWS, **options)
    for result in (
        stressml.train(study.set_index("subject"), **WINDOWS, **options),
        stressml.train(in_memory(study), **WINDOWS, **options),
        stressml.train("features.csv", **options),
        stressml.train(stressml.extract_features(study, **WINDOWS), **options),
        stressml.train(expected.tables["features"]),
    ):
        pd.testing.assert_frame_equal(
            result.tables["predictions"], expected.tables["predictions"], check_exact=True
        )
        assert result.metrics["heart_rate_only"] == expected.metrics["heart_rate_only"]
        assert result.model.measurement.settings == expected.model.measurement.settings
    predictions = stressml.predict(expected.model, "study.csv")
    for source in (study, in_memory(study), "features.csv", expected.tables["features"]):
        pd.testing.assert_frame_equal(stressml.predict(expected.model, source), predictions)


def test_a_study_in_memory_meets_the_same_checks(cohort):
    study = in_memory(study_of(cohort))
    first = study["recording"][0]
    copy = Recording.from_ecg(first.signals["ecg"].samples * 1000, 250)
    for twin in (first, copy, study_of(cohort)["file"][0]):
        with pytest.raises(InputError, match="two subjects"):
            stressml.train(study.assign(recording=[*study["recording"][:-1], twin]), **WINDOWS)
    with pytest.raises(InputError, match=r"row 3, .*column start"):
        stressml.train(study.assign(start=[0, "soon"] + [None] * 22))
    study.loc[0, "recording"] = Recording.from_ecg(np.zeros(45_000), 250)
    (excluded,) = stressml.train(study, **WINDOWS).metrics["excluded"]
    assert (excluded["row"], "flat" in excluded["reason"]) == (2, True)
    assert stressml.check_study(study).metrics["n_errors"] == 1


def test_a_baseline_in_memory(cohort):
    model = stressml.train(cohort, calibrate_s=60, **WINDOWS).model
    files = study_of(cohort)["file"][:2]
    rest, stress = map(stressml.read_recording, files)
    for recording, file in zip((rest, stress), files, strict=True):
        np.testing.assert_array_equal(
            stressml.predict(model, recording, baseline=rest)["probability"],
            stressml.predict(model, file, baseline=files[0])["probability"],
        )


def test_markers_in_memory_and_their_repeat(cohort):
    quick = {"permutations": 0, "repeats": 1, "track": False}
    expected = stressml.compare_fusion(cohort.markers, study=cohort.study, **quick)
    markers, study = pd.read_csv(cohort.markers), in_memory(study_of(cohort))
    result = stressml.compare_fusion(markers, study=study, out="r", **quick)
    for actual in (result, stressml.run_experiment("r/experiment.toml")):
        pd.testing.assert_frame_equal(actual.tables["fusion"], expected.tables["fusion"])
    predictions = stressml.predict(expected.model, cohort.markers, study=cohort.study)
    pd.testing.assert_frame_equal(stressml.predict(result.model, markers, study=study), predictions)
    np.testing.assert_allclose(
        stressml.predict(result.model, "r/features.csv")["probability"], predictions["probability"]
    )


@pytest.mark.parametrize("wrap", [lambda study: study, in_memory])
def test_a_result_from_memory_is_saved_later_and_repeats(cohort, wrap, monkeypatch):
    result = stressml.train(wrap(study_of(cohort)), calibrate_s=60, track=False, **WINDOWS)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    folder = result.save("r")
    again = stressml.run_experiment(folder / "experiment.toml")
    pd.testing.assert_series_equal(
        again.tables["predictions"]["probability"], result.tables["predictions"]["probability"]
    )
    with pytest.raises(InputError, match="a result exists"):
        result.save("r")
    assert result.save("r", overwrite=True) == folder


def test_save_writes_what_out_writes(cohort):
    for function in (stressml.train, stressml.check_study):
        function(cohort, out="a/r", overwrite=True, track=False)
        function(cohort, track=False).save("b/r", overwrite=True)
        written, saved = (
            {p.relative_to(top): p.read_bytes() for p in Path(top).rglob("*") if p.is_file()}
            for top in "ab"
        )
        assert written == saved
    with pytest.raises(InputError, match="holds the inputs"):
        stressml.train(cohort).save(cohort.study.parent, overwrite=True)


def test_the_extractor_works_inside_a_pipeline(cohort):
    study = in_memory(study_of(cohort))
    extractor = stressml.FeatureExtractor(window_s=60).set_output(transform="pandas")
    expected = stressml.extract_features(study, window_s=60).groupby("file", sort=False)
    for X in (list(study["recording"]), study, study[["recording"]], study_of(cohort)["file"]):
        actual = extractor.fit_transform(X)
        np.testing.assert_allclose(actual, expected[list(actual.columns)].mean())
    pipeline = make_pipeline(extractor, SimpleImputer(), StandardScaler(), LogisticRegression())
    scores = cross_val_score(
        pipeline, study["recording"], study["condition"], groups=study["subject"], cv=GroupKFold(3)
    )
    assert scores.mean() > 0.7
    with pytest.raises(InputError, match="no such file"):
        extractor.transform([study["recording"][0], "absent.edf"])
    gappy = Recording.from_intervals([800, *[np.nan] * 90, 800])
    with pytest.warns(stressml.StressmlWarning, match="no window is usable in 1 recording"):
        assert extractor.transform([gappy]).isna().all(axis=None)
