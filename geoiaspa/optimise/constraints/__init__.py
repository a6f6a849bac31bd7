"""Whether a mast may stand so. A plan keeps a list of constraints, and what-if reports on the same.

A constraint answers those of four questions that it has a view on: which candidates are open, how
steeply a beam may be tilted, how a mast is mended to keep the rule, and what to tell the user of a
mast that breaks it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geoiaspa.network.masts import Layout, Mast, Position
from geoiaspa.network.network import Network


@dataclass(frozen=True)
class Sites:
    """Where the candidates are, and what each costs."""

    xy: np.ndarray
    costs: np.ndarray

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.xy)


class Fault(NamedTuple):
    """A broken rule, with a sentence that names the mast or the sector."""

    site_id: int
    text: str
    sector_id: int | None = None


class Constraint:
    """This one allows everything. A rule overrides the questions that it has a view on."""

    def open_sites(self, sites: Sites, others: Layout, to_come: int = 0) -> np.ndarray:
        """Whether a new mast may take each candidate, beside these and before so many more."""
        return np.ones(len(sites.xy), bool)

    def steepest_deg(self, position: Position, azimuths_deg: np.ndarray) -> np.ndarray:
        """The greatest tilt that a new antenna there may have towards each azimuth."""
        return np.full(np.shape(azimuths_deg), 90.0)

    def mended(self, mast: Mast, others: Layout = ()) -> Mast:
        """The mast with the least change to its aims or its power that keeps the rule."""
        return mast

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        """How one of a network's masts breaks the rule."""
        return []


class Constraints(Constraint):
    """Several rules that must all hold."""

    def __init__(self, *rules: Constraint) -> None:
        self.rules = rules

    def open_sites(self, sites: Sites, others: Layout, to_come: int = 0) -> np.ndarray:
        found = super().open_sites(sites, others)
        for rule in self.rules:
            found &= rule.open_sites(sites, others, to_come)
        return found

    def steepest_deg(self, position: Position, azimuths_deg: np.ndarray) -> np.ndarray:
        found = super().steepest_deg(position, azimuths_deg)
        for rule in self.rules:
            found = np.minimum(found, rule.steepest_deg(position, azimuths_deg))
        return found

    def mended(self, mast: Mast, others: Layout = ()) -> Mast:
        """The rules mend it in their order, so one that turns beams must precede exposure."""
        for rule in self.rules:
            mast = rule.mended(mast, others)
        return mast

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        return [fault for rule in self.rules for fault in rule.faults(mast, network)]
