"""How many streams an array sends at once, and what they carry.

With k users in a slot, r layers to each, and S the SINR that one stream alone would have,

    SINR of a stream = 1 / (k r WEAKER^(r - 1) / S + CROSSTALK (k r - 1))

The streams divide the power, and each further layer takes a weaker path. No two streams are ever
quite apart, which is the crosstalk. The scheduler takes the k and r that carry most.

docs/accuracy.md says what the two constants were fitted on, and what is taken off for a real
network.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoiaspa.network.arrays import Array

WEAKER = 10**0.5  # 5 dB
IDEAL_CROSSTALK = 0.014
# Real users move, so that a beam is formed from a report that is out of date.
CROSSTALK = 1.5 * IDEAL_CROSSTALK

_LOWEST_OCTAVE, _OCTAVES, _STEPS = -8, 32, 16
SINRS = 2.0 ** (_LOWEST_OCTAVE + np.arange(_OCTAVES * _STEPS + 1) / _STEPS)


class Curves(NamedTuple):
    """Rates at each of ``SINRS``."""

    alone: np.ndarray  # of a user who has every slot
    together: np.ndarray  # of all the users in a slot, if all have this SINR


def curves(
    array: Array, one_stream: Callable[[np.ndarray], np.ndarray], crosstalk: float = CROSSTALK
) -> Curves:
    """``one_stream`` gives the rate at a stream's SINR."""
    rates = np.zeros((array.users, array.layers, len(SINRS)))
    for users, layers in itertools.product(range(1, array.users + 1), range(1, array.layers + 1)):
        count = users * layers
        sinr = 1 / (count * WEAKER ** (layers - 1) / SINRS + crosstalk * (count - 1))
        rates[users - 1, layers - 1] = count * one_stream(sinr)
    return Curves(rates[0].max(axis=0), rates.max(axis=(0, 1)))


def looked_up(curve: np.ndarray, sinr: np.ndarray) -> np.ndarray:
    """A curve's values at any SINRs. Its steps are even, so no search for them is needed."""
    place = (np.log2(np.clip(sinr, SINRS[0], SINRS[-1])) - _LOWEST_OCTAVE) * _STEPS
    step = np.minimum(np.nan_to_num(place).astype(np.intp), len(curve) - 2)
    return np.asarray(curve[step] + (place - step) * np.diff(curve)[step])
