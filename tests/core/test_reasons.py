"""Reasons are counted by kind, whatever their figures. All data are simulated."""

import numpy as np
import pandas as pd

import stressml
from stressml._core.messages.reasons import Reason, join_reasons
from tests.helpers import own_table


def test_joined_reasons_keep_their_figures_out_of_their_kind():
    few = Reason("too few intervals", "only {} intervals", (3,))
    joined = join_reasons([few, Reason("a {brace} is text"), few], ", and ")
    assert str(joined) == "only 3 intervals, and a {brace} is text, and only 3 intervals"
    assert joined.kind == "too few intervals, and a {brace} is text, and too few intervals"


def test_windows_with_different_figures_count_as_one_reason_also_from_the_cache():
    rng = np.random.default_rng(0)

    def with_gap(missing):
        rr_ms = rng.normal(1000, 20, 185)
        rr_ms[70 : 70 + missing] = np.nan
        return stressml.Recording.from_intervals(rr_ms)

    study = pd.DataFrame(
        {"subject": person, "condition": condition, "recording": with_gap(30 + 2 * person)}
        for person in range(4)
        for condition in ("rest", "stress")
    )
    for _ in ("measured", "cached"):
        result = stressml.train(study, window_s=60, feature_set="mean_rr_ms", permutations=0)
        assert result.metrics["unusable"] == {"beats cover too little of the window": 8}
        assert result.tables["predictions"]["reason"].str.contains(r"only \d\d %").sum() == 8


def test_a_users_own_reasons_are_kept_as_they_are_written():
    table = own_table().assign(quality="good", reason="")
    table.loc[:2, "quality"] = "unusable"
    table.loc[:2, "reason"] = ["lead 1 fell off", "lead 2 fell off", "sneezed {twice}"]
    result = stressml.train(table, permutations=0)
    assert result.metrics["unusable"] == {"lead N fell off": 2, "sneezed {twice}": 1}
    assert list(result.tables["predictions"]["reason"][:3]) == list(table["reason"][:3])
