"""The commands ``dataset`` and ``wesad``: the study table for a copy of a public study."""

from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.option_names import option
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._core.user_inputs import PathLike
from stressml._io.public_datasets import DATASETS
from stressml._settings.resolving import resolve
from stressml._store.csv_json import path_from, write_table
from stressml._utils import atomic_write


def write_dataset(name: str, folder: PathLike, *, out: PathLike, **options: Any) -> pd.DataFrame:
    """Write the study table for a copy of a public study. Nothing is downloaded or moved."""
    settings = resolve("dataset", None, options)
    key = name.lower().replace("_", "-")
    if key not in DATASETS:
        raise unknown_name_error("data set", name, DATASETS)
    if settings.wrist and key != "wesad":
        raise InputError(
            f"{option('wrist')} applies only to WESAD, which has two devices. Leave it out."
        )
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    atomic_write.check_file(Path(out), overwrite=settings.overwrite)
    list_rows, example = DATASETS[key]
    table = pd.DataFrame(list_rows(Path(folder)))
    if table.empty:
        raise InputError(
            f"{folder}: it has no file such as {example}. Give the unpacked download; "
            "docs/accuracy.md says where it is published."
        )
    table["file"] = [path_from(out, file) for file in table["file"]]
    if settings.wrist:
        table["signal"] = PULSE_WAVE
    write_table(table, Path(out))
    return table


def write_wesad(folder: PathLike, *, out: PathLike, **options: Any) -> pd.DataFrame:
    """Write the study table for a copy of WESAD."""
    return write_dataset("wesad", folder, out=out, **options)
