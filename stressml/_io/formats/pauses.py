"""Keeping real times in a recording that was paused, by a gap for each pause."""

from collections.abc import Mapping

import numpy as np

from stressml._core.errors import counted
from stressml._core.recording import Samples
from stressml._io.file_contents import Piece, Spliced


def with_gaps(samples: Samples, places: Mapping[int, int]) -> Samples:
    """Insert NaN, so that each sample with an index in ``places`` moves to the index given."""
    if not places:
        return samples
    firsts = [0, *places]
    positions = [0, *places.values()]
    sizes = np.diff([*firsts, len(samples)]).tolist()
    pieces = list(map(Piece, positions, [samples] * len(positions), firsts, sizes))
    return Spliced(pieces, positions[-1] + sizes[-1])


def notes(n_pauses: int) -> list[str]:
    """Return the note that a recording has gaps for its pauses, if it has any."""
    return [f"it was interrupted {counted(n_pauses, 'time')}, which left gaps"] if n_pauses else []
