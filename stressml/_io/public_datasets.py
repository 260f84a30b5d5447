"""Public studies in their published layouts, each as the rows of a study table."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError, listing, warn
from stressml._core.study import REST, STRESS
from stressml._io import files
from stressml._io.formats import empatica, wesad
from stressml._io.recording_reader import read_contents
from stressml._utils.arrays import true_runs

Row = dict[str, Any]
"""A row of a study table, by column. Its ``file`` is a Path."""


def _row(subject: str, condition: str, phase: str, file: Path, **columns: Any) -> Row:
    return {"subject": subject, "condition": condition, "phase": phase, "file": file, **columns}


def _find_paths(root: Path, pattern: str) -> list[tuple[Path, re.Match[str]]]:
    """Find the files and folders under ``root`` whose paths end in a regular expression."""
    paths = (path for path in sorted(root.rglob("*")) if "__MACOSX" not in path.parts)
    matches = ((path, re.search(f"/{pattern}$", path.absolute().as_posix())) for path in paths)
    return [(path, match) for path, match in matches if match]


def _warn_left_out(names: list[str], reason: str) -> None:
    if names:
        warn(f"left out {listing(dict.fromkeys(names))}: {reason}")


_EEGMAT_WITHOUT_ECG = ("02", "13", "20", "35")


def _eegmat_rows(root: Path) -> Iterator[Row]:
    """Yield the rows of EEGMAT: a file of rest and one of mental arithmetic per subject."""
    matches = _find_paths(root, r"Subject(\d\d)_([12])\.edf")
    faulty = [f"S{match[1]}" for _, match in matches if match[1] in _EEGMAT_WITHOUT_ECG]
    _warn_left_out(faulty, "the ECG channel of one of their files holds no ECG")
    for file, match in matches:
        stage = (REST, "rest") if match[2] == "1" else (STRESS, "arithmetic")
        if f"S{match[1]}" not in faulty:
            yield _row(f"S{match[1]}", *stage, file)


def _gudb_rows(root: Path) -> Iterator[Row]:
    """Yield the rows of GUDB, with the R peaks of the chest strap's ECG, or else the cables'."""
    pattern = r"subject_(\d\d)[/_](sitting|maths)(?:/annotation_(?:cs|cables))?\.tsv"
    best = {(match[1], match[2] == "maths"): file for file, match in _find_paths(root, pattern)}
    for (number, is_maths), file in sorted(best.items()):
        stage = (STRESS, "maths") if is_maths else (REST, "sitting")
        yield _row(f"S{number}", *stage, file, signal="peaks", rate=250, start=0, end=120)


def _find_sessions(root: Path, name_pattern: str) -> dict[str, Path]:
    """Find Empatica sessions, zipped or not, by name. hongn's exercise sessions are left out."""
    return {
        match[1]: path
        for path, match in reversed(_find_paths(root, rf"({name_pattern})(?:\.zip)?"))
        if not {"AEROBIC", "ANAEROBIC"} & set(path.absolute().parts)
        and (path.suffix == ".zip" or empatica.is_session(path))
    }


def _tag_times_s(session: Path, *counts: int) -> list[int]:
    """Return the times of a session's button presses, whose number must be one of ``counts``."""
    with files.naming(session):
        _, contents = read_contents(session)
        tags_s = [round(event.time_s) for event in contents.events if event.time_s >= 0]
        if len(tags_s) not in counts:
            raise InputError(
                f"it has {len(tags_s)} tags, and the published session has {counts[0]}. Download "
                "it again."
            )
    return tags_s


def _phase_rows(subject: str, file: Path, stages: dict[str, tuple[int, int]]) -> Iterator[Row]:
    """Yield a row for each phase, from its start and end in seconds."""
    for phase, (start_s, end_s) in stages.items():
        condition = REST if phase.startswith(("baseline", "rest", "relax")) else STRESS
        yield _row(subject, condition, phase, file, start=start_s, end=end_s)


def _second_half(start_s: int, end_s: int) -> tuple[int, int]:
    return round((start_s + end_s) / 2), end_s


_UNKNOWN_STAGES = "stressml has no checked times for its stages"
_HONGN_FAULTS = {
    "f07": "its pulse sensor was covered",
    "f13": _UNKNOWN_STAGES,
}
_HONGN_BASELINE_S = 180


def _hongn_rows(root: Path) -> Iterator[Row]:
    """Yield the rows of hongn's stress sessions, whose phases are marked by button presses.

    A rest counts from its middle, once the task before it has worn off.
    """
    for name, file in sorted(_find_sessions(root, r"[Sf]\d\d(?:_[ab])?").items()):
        stages = {}
        if name in _HONGN_FAULTS:
            _warn_left_out([name], _HONGN_FAULTS[name])
        elif name == "f14_a":  # The connection was lost after the baseline, before any tag.
            stages = {"baseline": (510, 690)}
        elif name.startswith("S"):
            tags_s = _tag_times_s(file, 13)
            stages = {
                "baseline": (tags_s[0], tags_s[1]),
                "stroop": (tags_s[2], tags_s[3]),
                "rest1": _second_half(tags_s[3], tags_s[4]),
                "arithmetic": (tags_s[4], tags_s[5]),
                "rest2": _second_half(tags_s[5], tags_s[6]),
                "speech+subtract": (tags_s[6], tags_s[11]),
            }
        else:
            tags_s = _tag_times_s(file, 9)
            baseline = {"baseline": (tags_s[0] - _HONGN_BASELINE_S, tags_s[0])}
            stages = {
                **({} if name == "f14_b" else baseline),
                "arithmetic": (tags_s[1], tags_s[2]),
                "rest1": _second_half(tags_s[2], tags_s[3]),
                "speech": (tags_s[3], tags_s[6]),
                "rest2": _second_half(tags_s[6], tags_s[7]),
            }
        yield from _phase_rows(name[:3], file, stages)


_STRESS_PREDICT_BOUNDS_S = {
    "S06": [660, 960, 1380, 1983, 2276, 2433, 2717],
    "S17": [596, 1024, 1361, 1995, 2339, 2435, 2775],
    "S18": [679, 1037, 1382, 2019, 2334, 2455, 2755],
    "S30": [691, 1017, 1360, 1900, 2198, 2324, 2670],
}
"""The bounds of the phases in the sessions that lack some button presses."""
_SETTLING_S = 60
"""The time left out at each end of Stress-Predict's baseline."""


def _stress_predict_rows(root: Path) -> Iterator[Row]:
    """Yield the rows of Stress-Predict, whose phases are marked by button presses.

    The hyperventilation between the last two rests is not stress, and has no row.
    """
    for name, file in sorted(_find_sessions(root, r"S\d\d").items()):
        if name == "S01":
            _warn_left_out([name], _UNKNOWN_STAGES)
            continue
        bounds_s = _STRESS_PREDICT_BOUNDS_S.get(name) or _tag_times_s(file, 7, 8, 9)
        stages = {
            "baseline-questionnaire": (_SETTLING_S, bounds_s[0] - _SETTLING_S),
            "stroop": (bounds_s[0], bounds_s[1]),
            "relax1": (bounds_s[1], bounds_s[2]),
            "interview": (bounds_s[2], bounds_s[3]),
            "relax2": (bounds_s[3], bounds_s[4]),
            "relax3-after-hyperventilation": (bounds_s[5], bounds_s[6]),
        }
        yield from _phase_rows(name, file, stages)


_WESAD_LABELS = {1: (REST, "baseline"), 2: (STRESS, "stress"), 3: ("amusement", "amusement")}


def _wesad_rows(root: Path) -> Iterator[Row]:
    """Yield a row for each baseline, stress and amusement period in WESAD's labels."""
    for file, _ in sorted(
        _find_paths(root, r"S(\d+)\.pkl"), key=lambda path_and_match: int(path_and_match[1][1])
    ):
        with files.naming(file):
            labels = wesad.read_labels(file)
        periods = [(*run.tolist(), k) for k in _WESAD_LABELS for run in true_runs(labels == k)]
        if not periods:
            warn(f"{file} has no baseline, stress or amusement period")
        for first, stop, label in sorted(periods):
            start_s, end_s = (round(index / wesad.RATE_HZ, 4) for index in (first, stop))
            yield _row(file.stem, *_WESAD_LABELS[label], file, start=start_s, end=end_s)


DATASETS: dict[str, tuple[Callable[[Path], Iterator[Row]], str]] = {
    "eegmat": (_eegmat_rows, "Subject00_1.edf"),
    "gudb": (_gudb_rows, "subject_00/sitting/annotation_cs.tsv"),
    "hongn": (_hongn_rows, "STRESS/S01/BVP.csv"),
    "stress-predict": (_stress_predict_rows, "Raw_data/S02/BVP.csv"),
    "wesad": (_wesad_rows, "S2/S2.pkl"),
}
"""For each dataset, the function that yields its rows, and a file that every copy has."""
