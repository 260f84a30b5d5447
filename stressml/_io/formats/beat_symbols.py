"""The symbols with which WFDB, and tables after it, label beats."""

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
    return set(words) <= {*_CONDUCTED, *_PACED, *_ECTOPIC, *_NO_BEAT} and not set(words).isdisjoint(
        _CONDUCTED + _PACED
    )


def labelled(times: Channel, symbols: Labels) -> Channel:
    """The beats among some annotations, each with its status. One without a symbol is normal."""
    beat = np.isin(symbols, ["", *_CONDUCTED, *_PACED, *_ECTOPIC])
    symbols = symbols[beat]
    code = np.where(np.isin(symbols, _ECTOPIC + _PACED), ECTOPIC, NORMAL).astype(np.uint8)
    paced = int(np.isin(symbols, _PACED).sum())
    note = f"{paced} of {len(symbols)} beats are paced, so this is not sinus rhythm"
    times.check_sound()
    samples = np.asarray(times.samples[:], dtype=float)[beat]
    return replace(
        times, samples=samples, signal="peaks", code=code, notes=(note,) if paced else ()
    )
