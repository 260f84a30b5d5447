"""Run an earlier commit and the working tree on all the data, and list what differs.

It lists each file that is newly refused, and each number that changed or disappeared, and then
exits with status 1. What only the working tree can read or compute is counted, and is no
difference. Nor is the wording of a message. It needs Linux or macOS.
"""

import argparse
import hashlib
import io
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from release_results import Job, Outcome, Table, save_plan

LATEST_RELEASE = "a98a664"
ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("STRESSML_DATA_DIR") or ROOT.parent / "shared" / "data").resolve()
WORKER = Path(__file__).resolve().with_name("release_results.py")
LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "numba")

# Options without which a file cannot be read. Every file is also tried without them.
READING_OPTIONS: dict[str, dict[str, Any]] = {
    "capnobase/*_signal.csv.gz": {"rate_hz": 300},
    "drivedb/*.csv.gz": {"rate_hz": 15.5},
    "gudb/*.tsv": {"rate_hz": 250},
    "reported/arduino_serial.txt": {"rate_hz": 54},
    "reported/bitalino_counts_250hz.txt": {"rate_hz": 250},
    "reported/channel_per_row.csv": {"rate_hz": 500, "channel": "1"},
    "reported/labelled_beats.csv": {"rate_hz": 200},
    "reported/matlab_v4.mat": {"rate_hz": 300},
    "reported/physionet_style.mat": {"rate_hz": 360},
}
# Only a few windows of a recording get every feature. The studies cover the time between them.
ALL_FEATURES = {"feature_set": "all", "window_s": 300, "step_s": 900}
SHUFFLES = {"permutations": 19}
SMALL_SEARCH = {"repeats": 2, "population": 10, "generations": 3}
STRATEGIES = ["serial", "euclidean", "kernel", "decision"]
MODELS = ("rest-vs-stress", "relative-stress")
STUDY_LIMIT_S = 300

RELATIVE_TOLERANCE = 1e-9
ABSOLUTE_TOLERANCE = 1e-12  # For rounding errors around zero.
IGNORED = {"made_with", "version", "created", "elapsed_s"}
MESSAGES = {"finding", "message", "note", "notes", "problem", "read_as", "warnings"}
SENTENCE_WORDS = 5  # Text with so many words is a message under any name.
# The columns that say what a row is about.
ROW_KEYS = (
    "subject", "file", "row", "condition", "feature", "measure", "stage", "first", "second", "set",
    "model", "biomarkers", "strategy", "fold", "event", "start_s", "time_s",
)  # fmt: skip
# Where rows are named by one of these, a further row is a new ability and not a changed result.
CATALOGUE_KEYS = {"feature", "measure", "set", "strategy"}


def find_jobs(data: Path, patterns: Sequence[str] = ()) -> list[Job]:
    """List the jobs for every file and folder in the data, or for those that match a pattern."""
    jobs: list[Job] = []
    for file in sorted(data.rglob("*")):
        path = file.relative_to(data).as_posix()
        if patterns and not any(fnmatch(path, f"*{pattern}*") for pattern in patterns):
            continue
        columns = _column_names(file)
        if {"subject", "file"} <= columns:
            jobs += _study_jobs(path)
            continue
        if "subject" in columns:
            jobs += _table_jobs(file, path)
        jobs += _recording_jobs(path, {})
        for pattern, options in READING_OPTIONS.items():
            if fnmatch(path, pattern):
                jobs += _recording_jobs(path, options)
    return jobs


def _column_names(file: Path) -> set[str]:
    if file.suffix != ".csv" or not file.is_file():
        return set()
    with file.open(encoding="utf-8-sig", errors="replace") as lines:
        return {name.strip('" \n').lower() for name in re.split("[,;\t]", lines.readline())}


def _recording_jobs(path: str, options: dict[str, Any]) -> list[Job]:
    suffix = " with options" if options else ""
    return [
        Job(path, f"read{suffix}", "read", options),
        Job(path, f"beats{suffix}", "beats", options),
        Job(path, f"all features{suffix}", "features", options | ALL_FEATURES),
        Job(path, f"whole-file features{suffix}", "features", options | {"feature_set": "time"}),
    ]


def _study_jobs(path: str) -> list[Job]:
    long_stretches = path.startswith("drivedb/")
    windows = {"window_s": 120, "step_s": 60} if long_stretches else {"window_s": 60, "step_s": 30}
    baseline = {"calibrate_s": 300 if long_stretches else 60}
    commands: dict[str, tuple[str, dict[str, Any]]] = {
        "check": ("check_study", {}),
        "whole-stretch features": ("features", {"feature_set": "time"}),
        "train": ("train", windows | SHUFFLES),
        "train with a baseline": ("train", windows | SHUFFLES | baseline),
        "train relative": ("train", windows | SHUFFLES | {"relative": True}),
        "stats": ("stage_statistics", windows),
    }
    commands |= {f"predict {model}": ("predict", {"model": model}) for model in MODELS}
    if path.startswith("hongn/"):
        fusing = {"sets": ["cardiac", "eda"], "strategies": STRATEGIES, "folds": 4}
        commands["compare strategies"] = ("compare", windows | SHUFFLES | fusing)
    if path.startswith("gudb/"):  # The first release's `compare` takes no number of shuffles.
        commands["compare sets"] = ("compare", windows | {"sets": ["time", "nonlinear"]})
    return [Job(path, name, *call, STUDY_LIMIT_S) for name, call in commands.items()]


def _table_jobs(file: Path, path: str) -> list[Job]:
    """List the jobs for a table that names no recordings, and so holds markers or features."""
    columns = file.with_stem(f"{file.stem}_columns")
    fusion = SHUFFLES | SMALL_SEARCH | ({"columns": columns.name} if columns.exists() else {})
    return [
        Job(path, "fusion", "compare_fusion", fusion, STUDY_LIMIT_S),
        Job(path, "train", "train", SHUFFLES, STUDY_LIMIT_S),
        Job(path, "stats", "stage_statistics", {}, STUDY_LIMIT_S),
    ]


@cache
def _folder_digest(folder: Path) -> str:
    """Hash the names and contents of the files in a folder and below it."""
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        with file.open("rb") as content:
            digest.update(os.fsencode(file.relative_to(folder)))
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def outcome_names(jobs: Sequence[Job], data: Path) -> list[str]:
    """Name each job's file by what its outcome depends on, so that a stale one is never reused."""
    shared = (WORKER.read_bytes(), [version(library) for library in LIBRARIES])
    names = []
    for job in jobs:
        top = data / Path(job.path).parts[0]  # A recording or a study may span several files.
        inputs = (shared, job, _folder_digest(top if top.is_dir() else data))
        names.append(f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]}.json")
    return names


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


def export_commit(commit: str, out: Path) -> None:
    """Write a commit's files to a folder."""
    with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        archive.extractall(out)


def copy_tree(tree: Path, out: Path) -> None:
    """Copy a checkout's package and models, so that edits during the run cannot reach it."""
    for name in ("stressml", "models"):
        if not (tree / name).is_dir():
            raise RuntimeError(f"{tree} is no checkout of stressml: it has no folder {name}.")
        shutil.copytree(tree / name, out / name, ignore=shutil.ignore_patterns("__pycache__"))


class Worker:
    """A process that runs the version in `folder/tree`, and is restarted if a job ends it."""

    def __init__(self, folder: Path, data: Path, jobs: Sequence[tuple[Job, Path]]) -> None:
        self._folder, self._data = folder, data
        self._plan, self._log = folder / "plan.json", folder / "log.txt"
        self._process: subprocess.Popen[bytes] | None = None
        self.pending = [(job, out) for job, out in jobs if not out.exists()]

    def advance(self) -> bool:
        """Start or restart the process if that is needed, and return whether work remains."""
        status = self._process.poll() if self._process else None
        self.pending = [(job, out) for job, out in self.pending if not out.exists()]
        if status is not None and self.pending:
            if self._plan.exists():
                raise RuntimeError(f"the {self._folder.name} cannot run:\n{self._log.read_text()}")
            timed_out = -status in (signal.SIGPROF, signal.SIGALRM)
            error = "it took too long" if timed_out else f"its process ended with status {status}"
            Outcome("stopped", error).save(self.pending.pop(0)[1])
            self._process = None
        if self.pending and not self._process:
            self._start()
        return bool(self.pending)

    def _start(self) -> None:
        save_plan(self._plan, self._folder / "tree", self._data, self.pending)
        environment = os.environ | {
            f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")
        }
        environment["STRESSML_CACHE_DIR"] = str(self._folder / "cache")
        environment["TMPDIR"] = str(self._folder)  # A stopped process leaves its files behind.
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, WORKER, self._plan],
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def run_workers(workers: Sequence[Worker]) -> None:
    """Run the workers side by side until every job has an outcome."""
    try:
        while sum(worker.advance() for worker in workers):
            if sys.stderr.isatty():
                n_left = sum(len(worker.pending) for worker in workers)
                print(f"{n_left} jobs left ", end="\r", file=sys.stderr)
            time.sleep(0.5)
    finally:
        for worker in workers:
            worker.stop()


class Change(NamedTuple):
    """One value that differs between the two versions."""

    row: str
    old: Any
    new: Any

    def __str__(self) -> str:
        old, new = ("empty" if value is None else repr(value) for value in (self.old, self.new))
        return f"{old} -> {new}" + (f" ({self.row})" if self.row else "")

    @property
    def size(self) -> float:
        """The relative change, which is infinite unless both values are finite numbers."""
        if all(_is_number(value) and math.isfinite(value) for value in (self.old, self.new)):
            return abs(self.new - self.old) / max(abs(self.old), abs(self.new))
        return math.inf


@dataclass
class Comparison:
    """How the two outcomes of one job differ."""

    refusal: str = ""
    changes: dict[str, list[Change]] = field(default_factory=dict)
    """By the name of the value or column."""
    missing: list[str] = field(default_factory=list)
    """The values, columns and tables that only the earlier commit gives."""
    added: set[str] = field(default_factory=set)
    """Those that only the working tree gives."""
    wording: list[str] = field(default_factory=list)
    n_numbers: int = 0

    @property
    def differs(self) -> bool:
        return bool(self.refusal or self.changes or self.missing)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_named(name: str, names: set[str]) -> bool:
    return not names.isdisjoint(name.split("."))


def _is_sentence(value: Any) -> bool:
    return isinstance(value, str) and sum(map(str.isalpha, value.split())) >= SENTENCE_WORDS


def _reasons(why_empty: str | None) -> set[str]:
    """Return the reasons in a cell of `why_empty`, without the lists of features before them."""
    return {part.split(": ", 1)[-1] for part in why_empty.split("; ")} if why_empty else set()


def _is_rewording(name: str, old: Any, new: Any) -> bool:
    """Tell whether two unequal values differ only as messages may."""
    if _is_named(name, MESSAGES):
        return True
    if name.endswith("why_empty"):
        # New features bring further reasons. An old feature that is newly empty is listed itself.
        return _reasons(old) <= _reasons(new)
    if name.endswith("reason"):
        return old is not None and new is not None
    return name != "events.event" and _is_sentence(old) and _is_sentence(new)


def _compare_value(name: str, row: str, old: Any, new: Any, result: Comparison) -> None:
    result.n_numbers += _is_number(old)
    if old == new:
        return
    if (
        _is_number(old)
        and _is_number(new)
        and math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    ):
        return
    if _is_rewording(name, old, new):
        result.wording.append(f"{name}: {Change('', old, new)}")
        return
    if name.endswith("why_empty"):  # Show only the reasons that differ.
        lost, gained = _reasons(old) - _reasons(new), _reasons(new) - _reasons(old)
        old, new = ("; ".join(sorted(reasons)) or None for reasons in (lost, gained))
    result.changes.setdefault(name, []).append(Change(row, old, new))


def _shared_names(
    prefix: str, old: dict[str, Any], new: dict[str, Any], result: Comparison
) -> list[str]:
    """Return the names that both sides have, and record those that only one has."""
    result.added |= {prefix + name for name in new if name not in old}
    names = [name for name in old if not _is_named(name, IGNORED)]
    result.missing += [
        prefix + name for name in names if name not in new and not _is_named(name, MESSAGES)
    ]
    return [name for name in names if name in new]


def _row_labels(table: Table, keys: Sequence[str]) -> list[str]:
    """Label each row by its keys, and number the rows that these do not tell apart."""
    labels, seen = [], Counter[str]()
    for index in range(len(next(iter(table.values()), []))):
        cells = [(key, table[key][index]) for key in keys]
        label = ", ".join(
            f"{key} {cell:.10g}" if _is_number(cell) else f"{key} {cell}"
            for key, cell in cells
            if cell is not None
        )
        seen[label] += 1
        labels.append(label if label and seen[label] == 1 else f"{label} #{seen[label]}".strip())
    return labels


def _compare_table(name: str, old: Table, new: Table, result: Comparison) -> None:
    """Compare the cells of matching rows, so that one lost row does not change all after it."""
    keys = [key for key in ROW_KEYS if key in old and key in new]
    old_labels, new_labels = _row_labels(old, keys), _row_labels(new, keys)
    is_catalogue = not CATALOGUE_KEYS.isdisjoint(keys)
    if len(old_labels) == len(new_labels) and set(old_labels) != set(new_labels):
        new_labels = new_labels if is_catalogue else old_labels  # The keys themselves changed.
    old_rows = {label: index for index, label in enumerate(old_labels)}
    new_rows = {label: index for index, label in enumerate(new_labels)}

    rows = [Change(label, "present", "absent") for label in old_rows if label not in new_rows]
    further = [Change(label, "absent", "present") for label in new_rows if label not in old_rows]
    if not is_catalogue:
        rows += further
    elif further:
        result.added.add(f"{name} rows")
    if rows:
        result.changes[f"{name} rows"] = rows

    pairs = [(label, at, new_rows[label]) for label, at in old_rows.items() if label in new_rows]
    for column in _shared_names(f"{name}.", old, new, result):
        for label, old_at, new_at in pairs:
            cells = old[column][old_at], new[column][new_at]
            _compare_value(f"{name}.{column}", label, *cells, result)


def compare_outcomes(old: Outcome, new: Outcome) -> Comparison:
    """Compare what the earlier commit and the working tree gave for one job."""
    result = Comparison()
    if old.status != "done":
        if old.status == "refused" and new.status in ("crashed", "stopped"):
            result.refusal = f"a clear refusal became a crash: {new.error}"
        elif old.status == new.status and old.error != new.error:
            result.wording.append(f"error: {Change('', old.error, new.error)}")
        return result
    if new.status != "done":
        result.refusal = new.error or new.status
        return result
    for name in _shared_names("", old.values, new.values, result):
        _compare_value(name, "", old.values[name], new.values[name], result)
    for name in _shared_names("", old.tables, new.tables, result):
        _compare_table(name, old.tables[name], new.tables[name], result)
    result.wording += [f"- {message}" for message in old.messages if message not in new.messages]
    result.wording += [f"+ {message}" for message in new.messages if message not in old.messages]
    return result


def describe(result: Comparison, *, each: bool = False, wording: bool = False) -> Iterator[str]:
    """Yield a line for each difference. Unless `each` is set, a column's changes share one."""
    if result.refusal:
        yield f"newly refused: {result.refusal}"
    yield from (f"{name}: disappeared" for name in result.missing)
    for name, changes in result.changes.items():
        if each or len(changes) == 1:
            yield from (f"{name}: {change}" for change in changes)
        else:
            largest = max(changes, key=lambda change: change.size)
            yield f"{name}: {len(changes)} changed, most of all {largest}"
    if wording:
        yield from (f"wording: {line}" for line in dict.fromkeys(result.wording))


def report(outcomes: Iterator[tuple[Job, Outcome, Outcome]], *, each: bool, wording: bool) -> bool:
    """Print the differences and a summary, and return whether there are any."""
    tried, read_before, read_now, refused, changed, reworded, added = (set() for _ in range(7))
    counts = Counter[str]()
    for job, old, new in outcomes:
        result = compare_outcomes(old, new)
        lines = list(describe(result, each=each, wording=wording))
        if old.status == "stopped":
            lines.append(f"not compared, as the earlier commit was stopped: {old.error}")
        if lines:
            print(f"{job.path}, {job.name}", *lines, sep="\n    ")
        for paths, belongs in (
            (tried, True),
            (read_before, old.status == "done"),
            (read_now, new.status == "done"),
            (refused, result.refusal),
            (changed, result.changes or result.missing),
            (reworded, result.wording),
        ):
            if belongs:
                paths.add(job.path)
        added |= result.added
        counts["numbers"] += result.n_numbers
        counts["changes"] += sum(map(len, result.changes.values()))
        counts["missing"] += len(result.missing)
        counts["results"] += old.status == "done"
        counts["new results"] += old.status != "done" and new.status == "done"
    print(
        f"\nCompared {counts['numbers']:,} numbers in {counts['results']:,} results from "
        f"{len(read_before)} files. Neither version reads {len(tried - read_before - read_now)} "
        "other files and folders.\n"
        f"New, and no difference: {len(read_now - read_before)} files read, "
        f"{counts['new results']} results, {len(added)} columns and keys.\n"
        f"Files with other wording, which --wording lists: {len(reworded)}.\n"
        f"Files newly refused: {len(refused)}. Files with changes: {len(changed)} "
        f"({counts['changes']:,} values changed, {counts['missing']:,} columns and keys gone)."
    )
    return bool(refused or changed)


def _parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("commit", nargs="?", default=LATEST_RELEASE, help="the earlier commit (%(default)s)")
    add("--tree", type=Path, default=ROOT, metavar="PATH", help="in place of the working tree")
    add("--only", action="append", default=[], metavar="PATTERN", help="only matching paths")
    add("--keep", type=Path, metavar="FOLDER", help="store and reuse the commit's results here")
    add("--each", action="store_true", help="a line for each changed cell, not for each column")
    add("--wording", action="store_true", help="also list changed messages and sentences")
    return parser.parse_args(argv)


def compare_releases(arguments: argparse.Namespace, scratch: Path) -> bool:
    """Run both versions, print how they differ, and return whether they do."""
    jobs = find_jobs(DATA, arguments.only)
    if not jobs:
        raise RuntimeError(f"nothing to compare in {DATA}. Check --only and STRESSML_DATA_DIR.")
    commit = _git("rev-parse", "--verify", f"{arguments.commit}^{{commit}}").decode().strip()
    earlier, working = scratch / "earlier commit", scratch / "working tree"
    export_commit(commit, earlier / "tree")
    copy_tree(arguments.tree, working / "tree")
    kept = arguments.keep.resolve() / commit if arguments.keep else earlier
    kept.mkdir(parents=True, exist_ok=True)

    names = outcome_names(jobs, DATA)
    named = list(zip(jobs, names, strict=True))
    for file in (kept / name for name in names):
        if file.exists() and Outcome.load(file).status == "stopped":
            file.unlink()  # The machine may have been at fault.
    old = Worker(earlier, DATA, [(job, kept / name) for job, name in named])
    new = Worker(working, DATA, [(job, working / name) for job, name in named])
    print(
        f"Comparing {commit[:7]} with {arguments.tree}: {len(jobs)} jobs, "
        f"{len(jobs) - len(old.pending)} of them kept from an earlier run.",
        flush=True,
    )
    run_workers([old, new])
    outcomes = (
        (job, Outcome.load(kept / name), Outcome.load(working / name)) for job, name in named
    )
    return report(outcomes, each=arguments.each, wording=arguments.wording)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if nothing differs, 1 if something does, and 2 if the comparison cannot run."""
    arguments = _parse_arguments(argv)
    with tempfile.TemporaryDirectory(prefix="stressml-releases-") as scratch:
        try:
            return int(compare_releases(arguments, Path(scratch).resolve()))
        except RuntimeError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2


if __name__ == "__main__":
    sys.exit(main())
