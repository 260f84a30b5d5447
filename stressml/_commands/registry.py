"""The table of commands, and the command ``run``. Importing it imports no numerics."""

from __future__ import annotations

import importlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from stressml._core.errors import InputError
from stressml._core.messages.option_names import command_line_flags, option
from stressml._core.user_inputs import PathLike
from stressml._settings.by_command import names_for
from stressml._settings.declaration import FIELDS
from stressml._settings.resolving import check_setting_names, resolve
from stressml._settings.signatures import with_settings

if TYPE_CHECKING:
    from stressml._settings.keyword_types import AnyOptions


class Command(NamedTuple):
    """A command's function, its arguments and its line in the help."""

    function: str
    """``module.function`` within this package."""
    inputs: tuple[str, ...]
    """The names of its inputs in the help. One that ends in an ellipsis may be repeated."""
    out: str
    """What ``--out`` names. In square brackets if it may be left out; empty if there is none."""
    help: str


COMMANDS = {
    "demo": Command("demo.demo", (), "DIR", "try stressml on a simulated study"),
    "scan": Command(
        "scan.scan_study", ("FOLDER",), "CSV", "write a study table from file names or markers"
    ),
    "dataset": Command(
        "dataset.write_dataset",
        ("NAME", "FOLDER"),
        "CSV",
        "write the study table for your copy of a public study",
    ),
    "wesad": Command(
        "dataset.write_wesad", ("FOLDER",), "CSV", "write a study table for a copy of WESAD"
    ),
    "check": Command(
        "check.check_study",
        ("FILE|STUDY|TABLE",),
        "[DIR]",
        "list the problems of a recording, a study or a feature table",
    ),
    "events": Command(
        "events.list_events", ("FILE",), "[CSV]", "list a recording's start time and markers"
    ),
    "beats": Command(
        "beats.extract_beats", ("FILE",), "[CSV]", "find and classify a recording's beats"
    ),
    "review": Command(
        "review.review", ("FILE|STUDY",), "", "inspect and correct beats in the browser"
    ),
    "report": Command(
        "report.report_recording", ("FILE",), "DIR", "write a report on one recording"
    ),
    "features": Command(
        "features.extract_features", ("FILE|STUDY",), "[CSV]", "compute a feature table"
    ),
    "train": Command(
        "train.train",
        ("STUDY|TABLE...",),
        "DIR",
        "train a classifier, and test it on people it has not seen",
    ),
    "predict": Command(
        "predict.predict", ("MODEL", "FILE|STUDY|TABLE"), "[CSV]", "apply a model to new recordings"
    ),
    "live": Command(
        "live.live", ("MODEL", "SOURCE"), "", "apply a model to a signal as it arrives"
    ),
    "fusion": Command(
        "fusion.compare_fusion",
        ("MARKERS",),
        "DIR",
        "tell groups apart by cortisol, blood pressure, pulse and HRV",
    ),
    "compare": Command(
        "compare.compare",
        ("STUDY|TABLE...",),
        "DIR",
        "compare feature sets and classifiers on the same folds",
    ),
    "stats": Command(
        "stats.stage_statistics",
        ("STUDY|TABLE...",),
        "DIR",
        "describe and test each feature by stage",
    ),
    "export": Command(
        "export.export_model", ("MODEL",), "PATH", "write a model as ONNX or for MLflow"
    ),
    "cache": Command("cache.show_cache", (), "", "show or empty the cache of computed features"),
}


@dataclass(frozen=True)
class Call:
    """One call of a command, from the command line or an experiment file."""

    command: str
    inputs: Sequence[Any]
    out: Any
    options: dict[str, Any]


def execute(call: Call) -> Any:
    """Call a command's function."""
    name = call.command
    inputs = call.inputs
    command = COMMANDS[name]
    repeated = bool(command.inputs) and command.inputs[-1].endswith("...")
    if len(inputs) != len(command.inputs) and not (repeated and inputs):
        raise InputError(
            f"{name} takes as input {' '.join(command.inputs) or 'none'}, and {len(inputs)} "
            "were given."
        )
    if call.out is None and command.out and not command.out.startswith("["):
        raise InputError(f"{name} needs a place for its result. Give {option('out', command.out)}.")
    resolve(name, None, call.options)  # A mistyped setting should not wait for the slow imports.
    module, _, function = command.function.partition(".")
    run = getattr(importlib.import_module(f"stressml._commands.{module}"), function)
    return run(*([list(inputs)] if repeated else inputs), out=call.out, **call.options)


def plan_experiment(file: str | os.PathLike[str], out: Any, options: dict[str, Any]) -> Call:
    """Return the call that an experiment file stands for, with ``out`` and ``options`` on top."""
    from stressml._io.files import naming
    from stressml._store.experiment_file import read_experiment

    experiment = read_experiment(Path(file))
    with naming(file):
        _check_unsaved(experiment.unsaved, options)
        resolve(experiment.command, None, experiment.options)
    inputs = list(experiment.inputs)
    if (
        COMMANDS[experiment.command].inputs[:1] == ("MODEL",)
        and inputs
        and not Path(inputs[0]).exists()
    ):
        from stressml._store.model_lookup import shipped_models

        inputs[0] = Path(inputs[0]).name if Path(inputs[0]).name in shipped_models() else inputs[0]
    if experiment.command == "dataset" and inputs:
        inputs[0] = Path(inputs[0]).name
    if "overwrite" not in names_for(experiment.command):  # It writes nothing.
        options = {name: value for name, value in options.items() if name != "overwrite"}
    if flags := command_line_flags():  # The user typed these as flags, unlike the file's keys.
        accepted = [flags[name] for name in names_for(experiment.command) if name in flags]
        check_setting_names(experiment.command, [flags[name] for name in options], accepted)
    if experiment.options.get("named_sets") and options.get("named_sets"):
        options = options | {
            "named_sets": {**experiment.options["named_sets"], **options["named_sets"]}
        }
    return Call(experiment.command, inputs, out or experiment.out, experiment.options | options)


def _check_unsaved(unsaved: dict[str, str], options: dict[str, Any]) -> None:
    """Refuse an experiment whose in-memory values were not saved, unless they are passed again."""
    for name, text in unsaved.items():
        if name == "input":
            raise InputError("its recordings were in memory. Call the function on them again.")
        if name not in options:
            raise InputError(
                f"its {name} was {text}, which no file can hold. Repeat it in Python, with "
                f"stressml.run_experiment(file, {name}=...)."
            )


@with_settings(list(FIELDS), {})
def run_experiment(
    file: PathLike, *, out: PathLike | None = None, **options: Unpack[AnyOptions]
) -> Any:
    """Run the command that an experiment file describes, and return what its function returns.

    ``out`` and ``options`` take the place of the file's own.

    Examples
    --------
    >>> import stressml
    >>> study = stressml.simulate_study("simulated", n_subjects=6, signal="rr")
    >>> first = stressml.train(study, window_s=60, out="first", track=False)
    >>> stressml.run_experiment("first/experiment.toml", out="again").metrics == first.metrics
    True
    """
    return execute(plan_experiment(file, out, dict(options)))
