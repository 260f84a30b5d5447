"""What a fusion's report says in words."""

from collections import Counter
from typing import Any

import numpy as np

from stressml._cohort.windows import Windows
from stressml._reports import methods_text
from stressml._store.result import with_interval
from stressml._types.settings import Settings
from stressml._validation.fusion_data import Fused


def finding(summary: dict[str, Any], count: int, simulated: bool) -> str:
    best, p_value = summary["winner"], summary["p_value"]
    if np.isnan(p_value):
        verdict, tested = "No permutation test was run on", ""
    else:
        verdict = (
            "The biomarkers tell apart"
            if p_value <= 0.05
            else "The data give no evidence that the biomarkers tell apart"
        )
        tested = f", and the corrected p-value is {p_value:.3f}"
    return (
        f"{verdict} {' and '.join(summary['classes'])} in these {summary['n_subjects']} "
        f"{'simulated ' * simulated}subjects. The best of {count} rows is {best['biomarkers']} "
        f"({best['strategy']}), at a balanced accuracy of {best['balanced_accuracy']:.2f}. "
        "Allowing for that choice, the nested estimate is "
        f"{with_interval(summary['balanced_accuracy'])} against a chance level of "
        f"{1 / len(summary['classes']):.2f}{tested}."
    )


def quality(data: Fused, windows: Windows | None) -> str:
    sizes = ", ".join(f"{count} {data.classes[k]}" for k, count in sorted(Counter(data.y).items()))
    return (
        f"{len(data.y)} subjects were analysed: {sizes}. "
        f"{windows.quality_text() if windows else ''}"
    )


def methods(data: Fused, windows: Windows | None, selected: bool, settings: Settings) -> str:
    scale = "each subject's own resting SD where readings repeat, and else " * bool(
        data.table.own_units
    )
    learning = settings if selected else Settings(select="none")
    parts = [
        windows.methods_text(settings, windows.names) if windows else "",
        "Cortisol was log-transformed." * settings.log_cortisol,
        f"Reactivity was the mean under stress minus the mean at rest, over {scale}the resting SD "
        "across training subjects.",
        "Cortisol's curve features were added to its block." * settings.curve,
        "Serial fusion concatenated the blocks; Euclidean fusion took |a + ib| of the uncentred "
        "reactivities, with the last-named biomarker as b; kernel fusion averaged one kernel per "
        "biomarker; and decision fusion averaged the single biomarkers' probabilities.",
        f"Validation was stratified {settings.folds}-fold, repeated {settings.repeats} times "
        f"(seed {settings.seed}).",
        methods_text.learning(
            learning, len(data.y), [(settings.model, settings.kernel)], "HRV features"
        ),
        f"P-values are from {settings.permutations} shuffles of the subjects' groups, with "
        "everything refitted." * bool(settings.permutations),
        methods_text.INTERVALS,
    ]
    return " ".join(filter(None, parts))
