"""IA-SPA's surrogate, ``S(T) = E[W(P(y, T))]`` (Taus, Tsai, Andrews, arXiv:2604.28153)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.metrics.link import GAP
from scene_builder.compiled import njit

CEILING_SHIFT = 15  # the table of ceilings has 256 steps in each octave of a float32 SNR
_UTILITIES = ("log", "ratio", "rate")


@dataclass(frozen=True)
class Objective:
    """``P`` is the largest or the sum of the sites' linear SNRs, and ``W`` is one of:

    - ``log``: ``log(1 + x)``
    - ``ratio``: ``x / (x + c)``
    - ``rate``: ``r / (r + c)``, with ``r = B log2(1 + x / 2)`` and ``c`` in Mbit/s
    """

    aggregation: str = "max"
    utility: str = "rate"
    c: float = 100.0
    bandwidth_hz: float = 10e6

    def __post_init__(self) -> None:
        if self.aggregation not in ("max", "sum"):
            raise InputError(f"Unknown aggregation {self.aggregation!r}. Use 'max' or 'sum'.")
        if self.utility not in _UTILITIES:
            raise InputError(f"Unknown utility {self.utility!r}. Use one of {_UTILITIES}.")
        if not (self.c > 0 and self.bandwidth_hz > 0):
            raise InputError("The utility's c and the bandwidth must be above zero.")

    @property
    def form(self) -> tuple[bool, int, float]:
        """What the kernels take: whether to sum, the utility's number, and c in its own unit."""
        nats = self.c * 1e6 * math.log(2) / self.bandwidth_hz
        c = nats if self.utility == "rate" else float(self.c)
        return self.aggregation == "sum", _UTILITIES.index(self.utility), c

    def utilities(self, snr: np.ndarray) -> np.ndarray:
        """``W`` of each aggregated SNR."""
        _, kind, c = self.form
        return _utilities(np.asarray(snr, np.float64), kind, c)

    @cached_property
    def ceilings(self) -> np.ndarray:
        """An upper bound on ``W``, by the leading bits of the SNR as a float32."""
        steps = np.arange(1, 0x7F800000 >> CEILING_SHIFT, dtype=np.int32) << CEILING_SHIFT
        return np.append(self.utilities(steps.view(np.float32)), [1e3, 1e3])  # above any W

    def value(self, best: np.ndarray, total: np.ndarray, weights: np.ndarray) -> float:
        """``S`` of a network, from each pixel's strongest and total SNR."""
        return float(np.sum(weights * self.utilities(total if self.form[0] else best)))


@njit(cache=True, inline="always", error_model="numpy")
def utility(x: float, kind: int, c: float) -> float:
    if kind == 0:
        return math.log1p(x)
    if kind == 2:
        x = math.log1p(x / GAP)
    return x / (x + c)


@njit(cache=True, error_model="numpy")
def _utilities(snr: np.ndarray, kind: int, c: float) -> np.ndarray:
    values = np.empty_like(snr)
    for pixel in range(len(snr)):
        values[pixel] = utility(snr[pixel], kind, c)
    return values
