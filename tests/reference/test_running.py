"""Features relative to the calmer half of the visit so far."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml._core.feature_table import FeatureTable, Origin, object_array
from stressml._core.messages.reasons import Reason
from stressml._reference.running import WARMING_UP, Running
from stressml._reference.visit_mean import VisitMean
from tests.helpers import import_mlflow

FEATURES = ("mean_rr_ms", "rmssd_ms", "phase_rad")
COLUMNS = [f"running_{name}" for name in FEATURES]


def visit(rr_ms, window_s=60, step_s=30, **columns):
    start_s = step_s * np.arange(len(rr_ms), dtype=float)
    times = {"start_s": start_s, "end_s": start_s + window_s}
    values = {"mean_rr_ms": np.array(rr_ms, float), "rmssd_ms": 40.0, "phase_rad": 0.0}
    return pd.DataFrame({"subject": "A", "file": "a", **times, **values, **columns})


def table_of(frame):
    lost = frame.get("quality", pd.Series("", frame.index)) == "unusable"
    return FeatureTable(
        frame=frame.reset_index(drop=True),
        features=FEATURES,
        log_floors={"rmssd_ms": 1.0},
        angles=frozenset(["phase_rad"]),
        carried={},
        stretch=np.zeros(len(frame), int),
        reasons=object_array([Reason("noise") if is_lost else None for is_lost in lost]),
        origin=Origin(name="visit", subjects=("A",)),
        heart_rate="mean_rr_ms",
    )


def references(frame, **options):
    return Running(**options).add_columns(table_of(frame)).frame[COLUMNS]


def rough_visit(seed, count=150):
    """Two files with unusable, active and wild windows, empty values and gaps."""
    rng = np.random.default_rng(seed)

    def some(share):
        return rng.random(count) < share

    frame = visit(
        np.where(some(0.05), np.nan, rng.normal(800, 50, count) * np.where(some(0.05), 2, 1)),
        rmssd_ms=np.where(some(0.2), np.nan, rng.lognormal(3, 0.3, count) * (1 + 99 * some(0.05))),
        phase_rad=rng.uniform(-3, 3, count),
        quality=np.where(some(0.1), "unusable", "good"),
        movement_g=0.5 * (some(0.05) | (np.arange(count) < 5 * seed)),
        file=np.where(np.arange(count) < 20, "b", "a"),
    )
    frame[["start_s", "end_s"]] += np.cumsum(900 * some(0.03))[:, None]
    return frame


def test_the_reference_is_the_mean_of_the_earlier_half_with_the_slower_heart():
    rmssd_ms, phase_rad = [10, 20, 30, 80, 50], [0, 3, 0, -3, 0]
    frame = visit([700, 900, 600, 800, 1000], 60, 60, rmssd_ms=rmssd_ms, phase_rad=phase_rad)
    rr, rmssd, phase = references(frame).iloc[-1]
    # Fading moves the weights by under 2 %.
    assert [rr, rmssd, abs(phase)] == pytest.approx([850, np.sqrt(20 * 80), np.pi], rel=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_no_later_window_changes_an_earlier_one(seed):
    frame = rough_visit(seed)
    whole = Running().add_columns(table_of(frame))
    for count in (1, 3, 4, 9, 25, 140):
        other_future = pd.concat([frame[:count], rough_visit(9, 30).assign(file="c")])
        for rows in (frame[:count], other_future):
            part = Running().add_columns(table_of(rows))
            pd.testing.assert_frame_equal(part.frame[:count], whole.frame[:count], check_exact=True)
            assert list(part.reasons[:count]) == list(whole.reasons[:count])


def test_following_a_visit_in_pieces_gives_exactly_the_same():
    frame = rough_visit(1, 170)
    follow = Running().follow_visit()
    edges = [0, 1, 2, 2, 5, 6, 19, 23, 150, 151, 170]
    pieces = [follow(table_of(frame[a:b])) for a, b in pairwise(edges)]
    whole = Running().add_columns(table_of(frame))
    joined = pd.concat([piece.frame for piece in pieces], ignore_index=True)
    pd.testing.assert_frame_equal(joined, whole.frame, check_exact=True)
    assert [reason for piece in pieces for reason in piece.reasons] == list(whole.reasons)
    with pytest.raises(stressml.InputError, match=r"later windows.*live-stress.*running"):
        VisitMean().follow_visit()


@pytest.mark.parametrize(
    ("window_s", "step_s", "unscored"),
    [(60, 30, 2), (60, 5, 12), (30, 30, 2), (300, 300, 1), (20, 60, 3)],
)
def test_the_warm_up_is_a_minute_of_signal(window_s, step_s, unscored):
    table = Running().add_columns(table_of(visit([800] * 20, window_s, step_s)))
    assert list(table.reasons) == [WARMING_UP] * unscored + [None] * (20 - unscored)


@pytest.mark.parametrize("step_s", [30, 240])
def test_it_forgets_by_recorded_time_and_not_in_a_gap(step_s):
    """After 2 h at 1000 and 2 h at 800, the first weigh a third, and so 2/3 of the calmer half."""
    count = 7200 // step_s
    frame = visit([1000] * count + [800] * (count + 1), 240, step_s)
    frame.loc[count:, ["start_s", "end_s"]] += 36_000
    assert references(frame, clips=False).iloc[-1, 0] == pytest.approx(800 + 400 / 3, abs=3)


def test_merged_windows_give_nearly_the_exact_mean():
    rr_ms = np.random.default_rng(0).normal(800, 50, 600)
    calm = np.sort(rr_ms[:-1])[300:]
    found = references(visit(rr_ms, 0.25, 0.25), clips=False).iloc[-1, 0]
    assert found == pytest.approx(calm.mean(), abs=0.2)


def test_exercise_and_a_wild_window_leave_it_nearly_alone():
    rr_ms = np.random.default_rng(0).normal(800, 20, 14)
    calm = references(visit(rr_ms)).iloc[-1, 0]
    wild = visit([1600, 1600, *rr_ms])
    assert references(wild).iloc[-1, 0] == pytest.approx(calm, abs=40)
    assert references(wild, clips=False).iloc[-1, 0] > calm + 150
    exercise = visit([*rr_ms[:-1], *[450] * 40, 800], movement_g=[0] * 13 + [0.5] * 40 + [0])
    assert references(exercise).iloc[-1, 0] == calm
    assert references(visit([450] * 4, movement_g=0.5)).iloc[-1, 0] == pytest.approx(450)


def test_one_files_rows_are_taken_in_order_of_time():
    frame = rough_visit(0, 20)
    shuffled = frame.sample(frac=1, random_state=0)
    np.testing.assert_array_equal(references(shuffled), references(frame).loc[shuffled.index])


def test_without_a_heart_rate_or_times_it_is_the_mean_of_the_earlier_rows():
    frame = visit([700, 900, 500, 1000]).drop(columns=["file", "start_s", "end_s"])
    found = Running(clips=False).add_columns(replace(table_of(frame), heart_rate=None)).frame
    np.testing.assert_allclose(found["running_mean_rr_ms"], [np.nan, 700, 800, 700], rtol=0.002)


def test_the_mirrored_references_are_those_of_the_mirrored_visit():
    frame = rough_visit(0, 40)
    mirrored = frame.assign(mean_rr_ms=3000 - frame["mean_rr_ms"], rmssd_ms=1e6 / frame["rmssd_ms"])
    table = Running().add_columns(table_of(frame))
    found = Running().with_mirrored_references(table).frame
    expected = references(mirrored)
    np.testing.assert_allclose(found[COLUMNS[0]], 3000 - expected[COLUMNS[0]])
    np.testing.assert_allclose(found[COLUMNS[1]], 1e6 / expected[COLUMNS[1]])


def drifting_study(effect, subjects=10, seed=0):
    """A user's table, in which an unlabelled row, then rest, then stress make a random walk."""
    rng = np.random.default_rng(seed)
    conditions = np.tile(["", *["rest"] * 3, *["stress"] * 8], subjects)
    walks = rng.normal(size=(subjects, 12, 2)).cumsum(axis=1).reshape(-1, 2)
    walks += effect * (conditions == "stress")[:, None]
    return pd.DataFrame(
        {
            "subject": np.repeat(np.arange(subjects), 12),
            "condition": conditions,
            "HR": 70 + walks[:, 0],
            "skin": 5 + walks[:, 1],
        }
    )


@pytest.fixture(scope="module")
def of_skin():
    options = {"running": True, "feature_set": "skin", "folds": 2, "track": False}
    return stressml.train(drifting_study(12), permutations=19, **options)


def test_every_path_ranks_by_a_heart_rate_that_is_no_feature(of_skin):
    table, model = drifting_study(12), of_skin.model
    assert of_skin.metrics["above_chance"] and of_skin.metrics["running"]
    stored = of_skin.tables["features"]
    assert stored["running_skin"].iloc[0] == pytest.approx(table["skin"][0])  # An unlabelled row.
    expected = model.predict_proba(stored)[:, 1]
    labelled = table["condition"] != ""
    predictions = stressml.predict(model, table)
    assert predictions.attrs["metrics"]["p_value"] < 0.01
    np.testing.assert_allclose(predictions["probability"][labelled], expected)
    np.testing.assert_allclose(model.predict_proba(table)[labelled, 1], expected)
    assert model.predict(table)[0] is None
    for apply in (model.predict, lambda rows: stressml.predict(model, rows)):
        with pytest.raises(stressml.InputError, match="lacks HR"):
            apply(table.drop(columns="HR"))


@pytest.mark.parametrize("name", ["live-stress", "relative-stress"])
def test_a_table_without_subjects_is_one_visit(name):
    model = stressml.load_model(name)
    rows = visit([900] * 6 + [700] * 4).reindex(
        columns=["start_s", "end_s", *model.computation.measures]
    )
    found = stressml.predict(model, rows)["predicted"]
    assert found[5] == "rest" and found[9] == "stress"


def test_the_spelling_of_a_table_changes_nothing():
    plain = drifting_study(6).assign(HR=lambda t: 60_000 / t["HR"]).rename(columns={"HR": "RR"})
    odd = plain.rename(columns={"RR": "Mean R-R (ms)", "subject": "Subject"})
    odd["Subject"] = [f"{name}{' ' * (row % 2)}" for row, name in enumerate(odd["Subject"])]
    options = {"running": True, "folds": 2, "permutations": 0, "track": False}
    first, second = (stressml.train(table, **options).model for table in (plain, odd))
    np.testing.assert_allclose(second.predict_proba(odd), first.predict_proba(plain))
    assert set(second.predict(odd.assign(Quality=" Unusable"))) == {None}
    assert len(stressml.predict(first, plain.assign(file="a.edf"))) == len(plain)


def test_rows_that_a_result_marks_as_its_warm_up_still_count():
    model = stressml.load_model("live-stress")
    rows = visit([900, 950, 880, 860, 700, 690]).reindex(
        columns=["start_s", "end_s", *model.computation.measures]
    )
    expected = stressml.predict(model, rows)
    marked = rows.assign(quality=["unusable"] * 2 + ["good"] * 4, reason=expected["reason"])
    np.testing.assert_allclose(model.predict_proba(marked)[2:, 1], expected["probability"][2:])


def test_its_exports_answer_alike(of_skin):
    mlflow, runtime = import_mlflow(), pytest.importorskip("onnxruntime")
    table, model = drifting_study(12), of_skin.model
    stressml.export_model(model, out="served", format="mlflow")
    served = mlflow.pyfunc.load_model("served").predict(table.drop(columns="condition"))
    np.testing.assert_allclose(served["probability"][1:12], model.predict_proba(table)[1:12, 1])
    stressml.export_model(model, out="model.onnx")
    inputs = of_skin.tables["features"][list(model.inputs)].to_numpy()
    (found,) = runtime.InferenceSession("model.onnx").run(None, {"features": inputs})
    np.testing.assert_allclose(found, model.predict_proba(inputs))


def test_drift_alone_is_no_finding():
    """Late windows lie further above the calmer half, which must not pass for an effect."""
    options = {"running": True, "feature_set": "HR", "folds": 2, "permutations": 19}
    result = stressml.train(drifting_study(0, subjects=150), **options)
    assert result.metrics["balanced_accuracy"]["value"] > 0.53
    assert result.metrics["above_chance"] is False
    assert "chance for that reference" in result.finding
    cohort = stressml.predict(result.model, drifting_study(0, subjects=150, seed=1))
    assert cohort.attrs["metrics"]["above_chance"] is False


def test_a_stored_table_gives_the_same_model(cohort):
    options = {"permutations": 0, "folds": 2}
    first = stressml.train(cohort, window_s=60, running=True, **options)
    first.tables["features"].to_csv("features.csv", index=False)
    again = stressml.train("features.csv", **options)
    assert first.metrics["unusable"] == again.metrics["unusable"] == {WARMING_UP.kind: 12}
    assert "unequally" not in first.finding
    pd.testing.assert_series_equal(
        *(r.tables["predictions"]["probability"] for r in (first, again))
    )


def test_designs_that_cannot_work_are_refused():
    one_each = drifting_study(1).groupby(["subject", "condition"]).head(1).query("condition != ''")
    with pytest.raises(stressml.InputError, match="first stretch needs more windows"):
        stressml.train(one_each, running=True)
    with pytest.raises(stressml.InputError, match="two kinds of reference"):
        stressml.train(one_each, running=True, relative=True)
    with pytest.raises(stressml.InputError, match="too short to have a reference"):
        stressml.predict("live-stress", stressml.Recording.from_intervals([790, 810] * 60))


def test_live_stress_sees_a_faster_heart_and_lets_a_calm_one_be():
    rng = np.random.default_rng(0)
    rr_ms = np.concatenate([rng.normal(900, 30, 334), rng.normal(700, 15, 350)])
    found = stressml.predict("live-stress", stressml.Recording.from_intervals(rr_ms))
    assert found["reason"][:2].str.startswith("warming up").all()
    assert set(found["predicted"][2:9]) == {"rest"}
    assert set(found["predicted"][10:]) == {"stress"}


def test_a_prior_scales_the_odds(of_skin):
    table = drifting_study(12)
    options = {"running": True, "feature_set": "skin", "folds": 2, "permutations": 0}
    rare = stressml.train(table, prior=0.2, **options).model.save("rare.stressml")
    even, found = (m.predict_proba(table)[1:12] for m in (of_skin.model, stressml.load_model(rare)))
    np.testing.assert_allclose(found[:, 1] / found[:, 0], even[:, 1] / even[:, 0] / 4)
    with pytest.raises(stressml.InputError, match="between 0 and 1"):
        stressml.train(table, prior=40)
