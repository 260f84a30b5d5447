"""Run one version of stressml on a list of jobs, and save each outcome as JSON.

`compare_releases.py` starts this script once for each version. It must work with every release, so
it uses only stressml's public interface.
"""

import gc
import io
import json
import os
import resource
import runpy
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

MEMORY_LIMIT_BYTES = 6 << 30
# A job's limit is in processor time, so that a busy machine does not change the outcome. One that
# waits without computing is stopped after this many times as long.
WAITING_FACTOR = 20

Table = dict[str, list[Any]]


@dataclass(frozen=True)
class Job:
    """One command on one file or folder, whose path is relative to the data folder."""

    path: str
    name: str
    command: str
    options: dict[str, Any] = field(default_factory=dict)
    limit_s: int = 60


@dataclass
class Outcome:
    """What a job gave, as plain numbers and text. An empty cell is None."""

    status: str = "done"
    """Or `refused` with an InputError, `crashed` with another, or `stopped` with its process."""
    error: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any) -> None:
        """Store a table or a single value, or each part of a mapping or list under its own name."""
        if isinstance(value, pd.DataFrame):
            self.tables[name] = {
                str(column): [_serialise(cell) for cell in cells] for column, cells in value.items()
            }
        elif isinstance(value, Mapping):
            for key, part in value.items():
                self.add(f"{name}.{key}", part)
        elif isinstance(value, list | tuple | np.ndarray):
            self.add(name, {"length": len(value), **dict(enumerate(value))})
        else:
            self.values[name] = _serialise(value)

    def save(self, file: Path) -> None:
        """Write the file whole or not at all."""
        partial = file.with_suffix(f".{os.getpid()}.partial")
        partial.write_text(json.dumps(vars(self)))
        partial.replace(file)

    @classmethod
    def load(cls, file: Path) -> "Outcome":
        return cls(**json.loads(file.read_text()))


def _serialise(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True or (isinstance(value, str) and not value):
        return None
    return value if isinstance(value, int | float) else str(value)


def _summarise_samples(samples: Any) -> dict[str, Any]:
    """Return sums that change with the samples' values, signs or order, for each axis."""
    samples = np.asarray(samples[:], dtype=float)
    known = np.isfinite(samples)
    axes = np.where(known, samples, 0).T
    return {
        "shape": samples.shape,
        "n_missing": np.count_nonzero(~known),
        "sum_positive": axes.clip(min=0).sum(axis=-1),
        "sum_negative": axes.clip(max=0).sum(axis=-1),
        "sum_by_position": np.abs(axes) @ np.linspace(0, 1, len(samples)),
    }


def _read(stressml: Any, path: Path, options: dict[str, Any], outcome: Outcome) -> None:
    """Store a recording's start, events and signals."""
    recording = stressml.read_recording(path, **options)
    outcome.add("start_time", recording.start_time)
    outcome.add("duration_s", recording.duration_s)
    events = [tuple(event)[:2] for event in recording.events]
    outcome.add("events", pd.DataFrame(events, columns=["event", "time_s"]))
    for kind, series in recording.signals.items():
        if hasattr(series, "samples"):
            outcome.add(kind, {"rate_hz": series.rate_hz, **_summarise_samples(series.samples)})
        else:
            columns = {name: getattr(series, name) for name in ("time_s", "rr_ms", "status")}
            outcome.add(kind, pd.DataFrame(columns))


def _beats(stressml: Any, path: Path, options: dict[str, Any], outcome: Outcome) -> None:
    """Store the table of `stressml beats`, a command that has no Python function."""
    flags = [f"--{name.removesuffix('_hz')}={value}" for name, value in options.items()]
    sys.argv = ["stressml", "beats", str(path), "--out", "-", *flags]
    table, messages, status = io.StringIO(), io.StringIO(), None
    try:
        with redirect_stdout(table), redirect_stderr(messages):
            runpy.run_module("stressml", run_name="__main__")
    except SystemExit as stop:
        status = stop.code
    gc.unfreeze()  # The command expects its process to end, and would keep its garbage for good.
    if status:
        error = stressml.InputError if status == 2 else RuntimeError
        raise error(messages.getvalue().rpartition("error: ")[2].strip())
    outcome.messages += messages.getvalue().splitlines()
    outcome.add("beats", pd.read_csv(io.StringIO(table.getvalue())))


def _features(stressml: Any, path: Path, options: dict[str, Any], outcome: Outcome) -> None:
    """Store a recording's features in windows, or as a whole if it is shorter than one."""
    try:
        table = stressml.extract_features(path, **options)
    except stressml.InputError:
        if "window_s" not in options:
            raise
        table = stressml.extract_features(path, **options | {"window_s": None, "step_s": None})
    outcome.add("features", table)


def _predict(stressml: Any, path: Path, options: dict[str, Any], outcome: Outcome) -> None:
    """Store a model's predictions for a study, and its score."""
    table = stressml.predict(options["model"], path)
    outcome.add("predictions", table)
    outcome.add("score", table.attrs)


def _analyse(function: Callable[..., Any], path: Path, job: Job, outcome: Outcome) -> None:
    """Store the metrics, tables and sentences of a function that returns a result."""
    options = {
        name: path.with_name(value) if name == "columns" else value
        for name, value in job.options.items()
    }
    result = function(path, **options)
    outcome.add("metrics", result.metrics)
    for name, table in result.tables.items():
        outcome.add(name, table)
    if result.model is not None:
        outcome.add("model", {"inputs": list(result.model.inputs), **result.model.about})
    outcome.messages += [result.finding, *result.notes]


_COMMANDS = {"read": _read, "beats": _beats, "features": _features, "predict": _predict}


def run_job(stressml: Any, job: Job, data: Path) -> Outcome:
    """Run a job, and return its results or its error, with its warnings."""
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", stressml.StressmlWarning)
        try:
            if job.command in _COMMANDS:
                _COMMANDS[job.command](stressml, data / job.path, job.options, outcome)
            else:
                _analyse(getattr(stressml, job.command), data / job.path, job, outcome)
        except stressml.InputError as error:
            outcome = Outcome("refused", str(error))
        except Exception as error:
            outcome = Outcome("crashed", f"{type(error).__name__}: {error}")
    outcome.messages += [str(warning.message) for warning in caught]
    # Outcomes stay comparable when the data folder moves.
    prefix = json.dumps(f"{data}{os.sep}")[1:-1]
    return Outcome(**json.loads(json.dumps(vars(outcome)).replace(prefix, "")))


def save_plan(file: Path, tree: Path, data: Path, jobs: list[tuple[Job, Path]]) -> None:
    """Write the script's input: the version to run, and each job with its outcome's file."""
    listed = [(asdict(job), str(out)) for job, out in jobs]
    file.write_text(json.dumps({"tree": str(tree), "data": str(data), "jobs": listed}))


def main(plan_file: Path) -> None:
    """Run a plan's jobs in order. Deleting the plan signals that stressml could be imported."""
    plan = json.loads(plan_file.read_text())
    sys.path.insert(0, plan["tree"])
    with suppress(ValueError, OSError):  # macOS has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT_BYTES, MEMORY_LIMIT_BYTES))
    gc.set_threshold(100_000)  # As the command line does.

    import stressml

    assert Path(stressml.__file__).is_relative_to(plan["tree"]), stressml.__file__
    assert issubclass(stressml.InputError, ValueError)
    plan_file.unlink()
    for fields, out in plan["jobs"]:
        job = Job(**fields)
        # Neither signal has a handler, so they end the process even inside compiled code.
        signal.setitimer(signal.ITIMER_PROF, job.limit_s)
        signal.alarm(job.limit_s * WAITING_FACTOR)
        run_job(stressml, job, Path(plan["data"])).save(Path(out))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
