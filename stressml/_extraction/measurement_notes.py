"""Notes on a measured table: why features are empty, and where respiration came from."""

from collections import Counter, defaultdict
from collections.abc import Collection

from stressml._core.errors import counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.reasons import Reason
from stressml._core.signal_kinds import PULSE_WAVE, SIGNAL_KINDS


def note_empty_features(table: FeatureTable, notes: Notes, chosen: Collection[str] = ()) -> None:
    """Note why values are empty, once per reason.

    That is a warning only if one of the features that the user has ``chosen`` never has a value.
    """
    assert table.empty_features is not None  # The table was measured in this run.
    rows = Counter(table.empty_features[table.usable])
    names_by_reason: dict[Reason, Counter[tuple[str, ...]]] = defaultdict(Counter)
    n_empty: Counter[str] = Counter()
    for row, count in rows.items():
        for features, reason in row:
            names_by_reason[reason][features] += count
            n_empty.update(dict.fromkeys(features, count))
    never_measured = {name for name in chosen if n_empty[name] == rows.total()}
    usable = counted(rows.total(), "usable window")
    topic = f"some features are empty in {rows.total() - rows[()]} of {usable}"
    for reason, counts in sorted(names_by_reason.items(), key=lambda item: -item[1].total()):
        names = ("mostly " if len(counts) > 1 else "") + listing(counts.most_common(1)[0][0], 3)
        message = f"features are empty in {counts.total()} of {usable} ({names}): {reason}"
        if any(never_measured.intersection(features) for features in counts):
            notes.add(message)
        else:
            notes.add_fact(message, topic=topic)


def note_derived_respiration(table: FeatureTable, notes: Notes) -> None:
    """Note in how many usable windows respiration was derived from the heart's signal."""
    sources = Counter(table.frame["resp_source"][table.usable])
    mixed = f", and comes from a belt in {sources['belt']}" if sources["belt"] else ""
    for kind in ("ecg", PULSE_WAVE):
        if sources[kind]:
            derived = f"respiration is derived from the {SIGNAL_KINDS[kind].title}"
            notes.add_fact(f"{derived} in {counted(sources[kind], 'window')}{mixed}", topic=derived)
