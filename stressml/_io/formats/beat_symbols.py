"""WFDB's beat annotation symbols, which tables of beats use too."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stressml._core.array_types import Labels
from stressml._core.beats import ECTOPIC, NORMAL
from stressml._io.file_contents import Channel

_CONDUCTED = list("NLRBejnQ?")
_PACED = list("/f")
_ECTOPIC = list("AaJSVrFE")
_NO_BEAT = list('+~|x[]!"ptu()sT*D=@^')


def are_symbols(words: Collection[str]) -> bool:
    """Return whether all words are annotation symbols, and one is a conducted or paced beat."""
    all_known = set(words) <= {*_CONDUCTED, *_PACED, *_ECTOPIC, *_NO_BEAT}
    return all_known and not set(words).isdisjoint(_CONDUCTED + _PACED)


def label_beats(times: Channel, symbols: Labels) -> Channel:
    """Keep the annotations that are beats, each coded as normal or ectopic.

    A beat without a symbol is normal. A paced beat counts as ectopic.
    """
    is_beat = np.isin(symbols, ["", *_CONDUCTED, *_PACED, *_ECTOPIC])
    symbols = symbols[is_beat]
    code = np.where(np.isin(symbols, _ECTOPIC + _PACED), ECTOPIC, NORMAL).astype(np.uint8)
    n_paced = int(np.isin(symbols, _PACED).sum())
    note = f"{n_paced} of {len(symbols)} beats are paced, so this is not sinus rhythm"
    times.raise_if_faulty()
    samples = np.asarray(times.samples[:], dtype=float)[is_beat]
    return replace(
        times, samples=samples, signal="peaks", code=code, notes=(note,) if n_paced else ()
    )
