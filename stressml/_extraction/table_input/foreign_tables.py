"""Telling a feature table from a recording where its columns are not named as stressml's are."""

import re
from collections.abc import Collection

from stressml._core.errors import InputError
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._core.user_inputs import DataSource
from stressml._io.channels.channel_names import kind_of, words_of
from stressml._io.tables.feature_sheet import is_feature_table, read_sheet
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._settings.declaration import Settings

_SUMMARY = re.compile(
    r"\b(mean|avg|median|sd|std)(rr|nn|hr|ibi)?\b|\bhrv\b(?! (rri?|ibi|nn)\b)|rmssd|sdnn|sdsd|pnn"
    r"|\bv?lf|\bhf|sampen|apen|entropy|\bdfa"
)
"""Words in the name of a value that sums up many beats."""
_KEYS = frozenset(["subject", "participant", "person", "id", "condition", "group"])
"""Beside one of these columns, a single summary shows a feature table."""


def holds_summaries(file: DataSource, header: Collection[str], settings: Settings) -> bool:
    """Tell whether a table's rows are windows or people, and not the samples of one recording.

    That is so if its only heart measures are summaries such as RMSSD and no rate is given, or if
    it has several subjects. ``header`` has its column keys.
    """
    if not header or not is_feature_table(header):
        return False
    summaries = [name for name in header if _SUMMARY.search(words_of(name))]
    kinds = {kind_of(name) for name in header if name not in summaries}
    # Among summaries, a column such as HR is one too, unless the rows have times.
    samples = kinds & set(HEART_SIGNALS) - (set() if "time" in kinds else {"hr"})
    if "time" in kinds and {kind_of(name) for name in summaries} & set(HEART_SIGNALS) == {"hr"}:
        samples.add("hr")  # A watch calls its heart rate an average.
    has_keys = "time" not in kinds and not _KEYS.isdisjoint(header)
    if len(summaries) >= (1 if has_keys else 2) and not samples and not settings.rate_hz:
        return True
    # A line such as "Subject, S01" above a recording's columns has only two cells.
    if "subject" not in header or (len(header) < 3 and not samples):
        return False
    try:
        sheet = read_sheet(file, ["subject"], SheetChoice(settings.sheet))
        subjects = set(sheet.text(sheet.find("subject") or "subject")) - {""}
    except (InputError, KeyError):
        return False
    return len(subjects) > 1
