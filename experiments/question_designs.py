"""Simulated studies for the questions beyond chance: fusing, ties, covariates and cohorts.

All noise has an SD of 1, and is Gaussian, skewed (log-normal) or heavy-tailed (Student's t with 3
degrees of freedom). An accuracy that is named is the best possible one with Gaussian noise.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

NOISES = ("Gaussian", "skewed", "heavy-tailed")
_LOG_SD = 0.8
# Each measure's resting level, and the size of its changes. Cortisol changes by a factor.
_SCALES = {"hrv": (50, 5), "bp": (120, 5), "pulse": (80, 3), "cortisol": (10, 0.15)}


def noise(rng: np.random.Generator, kind: str, *shape: int) -> np.ndarray:
    if kind == "skewed":
        values = rng.lognormal(0, _LOG_SD, shape) / np.exp(_LOG_SD**2 / 2)
        return (values - 1) / np.sqrt(np.expm1(_LOG_SD**2))
    if kind == "heavy-tailed":
        return np.clip(rng.standard_t(3, shape) / np.sqrt(3), -12, 12)
    return rng.normal(size=shape)


def separation(accuracy: float) -> float:
    """The distance between two classes, in SDs, at which the best classifier has this accuracy."""
    return float(2 * ndtri(accuracy))


def people(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Two groups, of which one has 80 % women and is 1.2 SD older, and the other has 20 %."""
    second = np.arange(count) % 2
    is_woman = (np.arange(count) // 2 % 5 < 1) ^ (second == 1)
    return pd.DataFrame(
        {
            "subject": [f"P{k:03}" for k in range(count)],
            "group": np.where(second, "patient", "control"),
            "sex": np.where(is_woman, "f", "m"),
            "age": np.round(45 + 8 * (rng.normal(size=count) + 1.2 * (second - 0.5)), 1),
        }
    )


def confound(subjects: pd.DataFrame, name: str) -> np.ndarray:
    """How far sex (1.5 SD), or age (1 SD per 8 years), moves each subject's features."""
    if name == "sex":
        return 1.5 * (subjects["sex"] == "f").to_numpy(float)
    return (subjects["age"].to_numpy() - 45) / 8


def markers(design: str, count: int, kind: str, seed: int) -> pd.DataFrame:
    """A biomarker table with 4, 2, 1 and 1 measures. The words of ``design`` say what informs.

    ``cortisol`` or ``hrv`` alone reaches 0.70. ``copy`` makes the pulse a noisy copy of that one.
    ``three`` biomarkers reach 0.82 together. ``wide`` gives HRV 83 measures. ``sex`` or ``age``
    moves every biomarker, and differs between the groups.
    """
    rng = np.random.default_rng(seed)
    words = design.split()
    subjects = people(rng, count)
    shift = separation(0.70) * (np.arange(count) % 2 - 0.5)
    widths = {"hrv": 83 if "wide" in words else 4, "bp": 2, "pulse": 1, "cortisol": 1}
    changes = {name: noise(rng, kind, count, width) for name, width in widths.items()}
    informative = (
        ["cortisol", "hrv", "bp"] if "three" in words else [w for w in words if w in widths]
    )
    for name in informative:
        changes[name][:, 0] += shift
    if "copy" in words:
        changes["pulse"][:, 0] = 0.8 * changes[informative[0]][:, 0] + 0.6 * changes["pulse"][:, 0]
    confounds = [word for word in words if word in ("sex", "age")]
    rows = []
    for name, change in changes.items():
        level, size = _SCALES[name]
        change = change + sum(confound(subjects, word)[:, None] for word in confounds)
        rest = level * (1 + 0.04 * rng.normal(size=change.shape))
        stress = rest * np.exp(size * change) if name == "cortisol" else rest + size * change
        measures = ["systolic", "diastolic"] if name == "bp" else range(change.shape[1])
        for condition, values in (("rest", rest), ("stress", stress)):
            for column, measure in enumerate(measures):
                rows.append(
                    subjects[["subject", "group", *confounds]].assign(
                        biomarker=name,
                        measure=measure if name == "bp" else f"{name}_{measure}",
                        condition=condition,
                        value=values[:, column],
                    )
                )
    return pd.concat(rows, ignore_index=True).assign(simulated="yes")


def windows(
    accuracies: dict[str, float], count: int, kind: str, seed: int, width: int = 2
) -> pd.DataFrame:
    """Four windows of rest and of stress per subject, with ``width`` features for each set.

    The first feature of a set reaches its accuracy. Features are named ``a0``, ``a1`` and so on.
    Of their variance, 50 % lies between people, 15 % between stretches and 35 % between windows.
    """
    rng = np.random.default_rng(seed)
    subject, stress, _ = np.indices((count, 2, 4)).reshape(3, -1)
    table = pd.DataFrame({"subject": subject, "condition": np.where(stress, "stress", "rest")})
    for name, accuracy in accuracies.items():
        values = (
            np.sqrt(0.5) * noise(rng, kind, count, width)[subject]
            + np.sqrt(0.15) * noise(rng, kind, count, 2, width)[subject, stress]
            + np.sqrt(0.35) * noise(rng, kind, len(table), width)
        )
        values[:, 0] += separation(accuracy) * (stress - 0.5)
        table[[f"{name}{k}" for k in range(width)]] = values
    return table.assign(simulated="yes")


def groups(cause: str, effect: float, count: int, kind: str, seed: int) -> pd.DataFrame:
    """Four windows per subject in two groups. ``cause``, sex or age, moves all three features.

    ``effect`` is how far the group itself moves the first, in SDs.
    """
    rng = np.random.default_rng(seed)
    subjects = people(rng, count)
    levels = 0.9 * noise(rng, kind, count, 3) + confound(subjects, cause)[:, None]
    levels[:, 0] += effect * (subjects["group"] == "patient")
    table = subjects[["subject", "group", cause]].loc[np.repeat(range(count), 4)]
    values = np.repeat(levels, 4, axis=0) + 0.44 * noise(rng, kind, len(table), 3)
    table = table.reset_index(drop=True).assign(**dict(zip("abc", values.T, strict=True)))
    return table.assign(simulated="yes")


def unequal_conditions(count: int, kind: str, seed: int) -> pd.DataFrame:
    """Equal groups, in which 25 and 50 % of the windows are stress. Stress moves 3 SD."""
    rng = np.random.default_rng(seed)
    subject, window = np.indices((count, 8)).reshape(2, -1)
    is_stress = window >= np.where(subject % 2, 4, 6)
    values = 0.7 * noise(rng, kind, count, 3)[subject] + 0.7 * noise(rng, kind, len(subject), 3)
    return pd.DataFrame(
        {
            "subject": subject,
            "group": np.where(subject % 2, "patient", "control"),
            "condition": np.where(is_stress, "stress", "rest"),
            **dict(zip("abc", values.T + 3.0 * is_stress, strict=True)),
            "simulated": "yes",
        }
    )
