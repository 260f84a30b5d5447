"""The commands ``dataset`` and ``wesad``: the study table for a copy of a public study."""

from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.option_names import option
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._core.user_inputs import PathLike
from stressml._io.public_datasets import DATASETS
from stressml._settings.declaration import Settings
from stressml._settings.resolving import resolve
from stressml._store.csv_json import path_from, write_csv
from stressml._utils import atomic_write


def write_dataset(
    name: str, folder: PathLike, settings: Settings | None = None, *, out: PathLike, **options: Any
) -> pd.DataFrame:
    """Nothing is downloaded. The table points at the files where they are."""
    settings = resolve("dataset", settings, options)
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
    rows_of, example = DATASETS[key]
    table = pd.DataFrame(rows_of(Path(folder)))
    if table.empty:
        raise InputError(
            f"{folder}: it has no file such as {example}. Give the unpacked download; "
            "docs/accuracy.md says where it is published."
        )
    table["file"] = [path_from(out, file) for file in table["file"]]
    if settings.wrist:
        table["signal"] = PULSE_WAVE
    write_csv(table, Path(out))
    return table


def write_wesad(
    folder: PathLike, settings: Settings | None = None, *, out: PathLike, **options: Any
) -> pd.DataFrame:
    return write_dataset("wesad", folder, settings, out=out, **options)
