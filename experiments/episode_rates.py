"""How often the shipped models find an episode in calm recordings, and in stretches of stress.

The models learned from some of these studies, so only the healthy day is new to all of them.
"""

from common import ALL_STUDIES, DATA, run_parts  # isort: skip

from functools import cache

import pandas as pd

import stressml
from stressml._models.episodes import SHORTEST_EPISODE_S, find_episodes, scored_seconds
from stressml._store.model_lookup import shipped_models

HEALTHY_DAY = DATA / "devices" / "nsr001.ecg"
CLASSES = ("rest", "stress")


@cache
def windows_of(model: str, study: str, only_rest: bool) -> pd.DataFrame:
    """A study's scored windows, with a column ``stretch`` for the row that each is from."""
    table = pd.read_csv(DATA / study / "study.csv", dtype=str)
    table = table.assign(file=[str(DATA / study / name) for name in table["file"]])
    table["stretch"] = table.index
    try:
        return stressml.predict(model, table[table["condition"] == "rest"] if only_rest else table)
    except stressml.InputError:  # Its visits are too short for the model's reference.
        return windows_of(model, study, False).iloc[:0]


def count(windows: pd.DataFrame, shortest_s: float) -> dict[str, float]:
    """Count episodes and scored time, and the stress stretches that could hold one and that do.

    A stretch has an episode if one covers half of it, or ``SHORTEST_EPISODE_S`` of it.
    """
    counts = dict.fromkeys(["episodes", "hours", "in episodes", "stretches", "long", "found"], 0.0)
    counts["long found"] = 0
    for _, rows in windows.sort_values("start_s").groupby(["subject", "file"]):
        episodes = find_episodes(rows, CLASSES, (), shortest_s)
        counts["episodes"] += len(episodes)
        counts["hours"] += scored_seconds(rows) / 3600
        counts["in episodes"] += sum(e.end_s - e.start_s for e in episodes) / 3600
        for _, stretch in rows[rows["condition"] == "stress"].groupby("stretch"):
            start_s, end_s = stretch["start_s"].min(), stretch["end_s"].max()
            shared_s = sum(max(min(e.end_s, end_s) - max(e.start_s, start_s), 0) for e in episodes)
            found = shared_s >= min((end_s - start_s) / 2, SHORTEST_EPISODE_S)
            is_long = end_s - start_s >= SHORTEST_EPISODE_S
            counts["stretches"] += 1
            counts["found"] += found
            counts["long"] += is_long
            counts["long found"] += found and is_long
    return counts


def rates(model: str, shortest_s: float) -> pd.DataFrame:
    """A row per study, one for all five, and one for the healthy day."""
    calm, whole = (
        pd.DataFrame(
            {study: count(windows_of(model, study, only_rest), shortest_s) for study in ALL_STUDIES}
        ).T
        for only_rest in (True, False)
    )
    calm.loc["all"], whole.loc["all"] = calm.sum(), whole.sum()
    day = stressml.predict(model, HEALTHY_DAY).assign(stretch=0)
    calm.loc["healthy day"] = count(day, shortest_s)
    return pd.DataFrame(
        {
            "calm hours": calm["hours"],
            "episodes an hour": calm["episodes"] / calm["hours"],
            "share of time": calm["in episodes"] / calm["hours"],
            "stress stretches": whole["stretches"],
            "with an episode": whole["found"] / whole["stretches"],
            "long ones": whole["long"],
            "long, with one": whole["long found"] / whole["long"],
        },
        index=calm.index,
    )


def by_study() -> None:
    """The rule as it is. A calm recording is a visit's rest rows, scored without its others."""
    for model in sorted(shipped_models()):
        print(f"\n{model}\n{rates(model, SHORTEST_EPISODE_S).round(2).to_string()}", flush=True)


def least_duration() -> None:
    """What another least duration would change."""
    for model in sorted(shipped_models()):
        rows = {
            f"{minutes} min": rates(model, 60 * minutes).loc[["all", "healthy day"]]
            for minutes in (1, 2, 3, 5)
        }
        print(f"\n{model}\n{pd.concat(rows).round(2).to_string()}", flush=True)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (by_study, least_duration)})
