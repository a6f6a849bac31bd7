"""Moves and aims that improve a network against the true SINR, with cell load.

Each mast in turn is taken out. Nearby sites are tried with a few rough aims, the best few are
aimed, and the winner is trimmed at each height. Only the last comparison looks at every user.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Protocol

import numpy as np

from geoiaspa.network.masts import AZIMUTH_STEP_DEG, TILTS_DEG, Layout, Mast, xy_of
from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.goal import Goal
from geoiaspa.optimise.incremental import IncrementalSinr, LinkSource
from geoiaspa.runtime.compiled import CORES, on_all_cores

Options = Callable[[Layout, int], Sequence[int]]
"""The other candidates that the mast in a slot may move to."""

_FINALISTS = 3
_TURNS = 4  # of a whole mast, over the angle between its sectors
_TURNED = 24  # sites that are tried at every turn
_NEIGHBOURS = 6
_AIM_ROUNDS = 3
_TRIM_DEG = 20  # a sector that has been aimed turns no more than this at a time
_LEAST_GAIN = 2e-3  # of one mast's part of the score


class MastRules(Protocol):
    """What a new mast may be like. ``Candidates`` explains each."""

    def moved(self, mast: Mast, row: int) -> Mast: ...
    def settled(self, mast: Mast) -> Mast: ...
    def at_heights(self, mast: Mast) -> list[Mast]: ...
    def price(self, mast: Mast) -> float: ...
    def choices(self, mast: Mast, number: int) -> dict[float, list[float]] | None: ...


class AnyAim:
    """Rules that allow a mast every aim, at the height and power that ``moved`` gives it."""

    def __init__(self, moved: Callable[[Mast, int], Mast]) -> None:
        self._moved = moved

    def moved(self, mast: Mast, row: int) -> Mast:
        return self._moved(mast, row)

    def settled(self, mast: Mast) -> Mast:
        return mast

    def at_heights(self, mast: Mast) -> list[Mast]:
        return [mast]

    def price(self, mast: Mast) -> float:
        return 0

    def choices(self, mast: Mast, number: int) -> dict[float, list[float]] | None:
        return None


class Search:
    def __init__(
        self,
        sinr: IncrementalSinr,
        goal: Goal,
        rules: MastRules,
        allows: Callable[[IncrementalSinr], bool] = lambda sinr: True,
        *,
        raises: bool = True,
    ) -> None:
        """``allows`` may refuse a network. Without ``raises``, no other height is tried."""
        self.sinr, self._goal, self._allows, self._rules = sinr, goal, allows, rules
        self._raises = raises
        self._settled: set[int] = set()

    def run(self, slots: Iterable[int], options: Options, sweeps: int) -> list[Mast]:
        """Improve these slots. One is looked at again only after a change in its neighbourhood."""
        order = list(slots)
        for slot in order * sweeps:
            if slot not in self._settled:
                before = self.sinr.masts[slot].position[:2]
                if self.improve(slot, options(self.sinr.masts, slot)):
                    places = xy_of(self.sinr.masts)
                    for changed in (before, places[slot]):
                        nearest = np.argsort(np.sum((places - changed) ** 2, axis=1))
                        self._settled -= set(nearest[: 1 + _NEIGHBOURS].tolist())
                else:
                    self._settled.add(slot)
        return list(self.sinr.masts)

    def improve(self, slot: int, sites: Sequence[int]) -> bool:
        sinr, current = self.sinr, self.sinr.masts[slot]
        sinr.take(slot)
        rough = [current, *self._best_places(current, sites, _FINALISTS)]
        sinr.source.fetch(rough)
        gain, whole = (cache(partial(self._gain, thinned=each)) for each in (True, False))
        proposals = [*on_all_cores(partial(self.aimed, rounds=1), rough), *rough]
        best = max(proposals, key=gain)
        heights = self._rules.at_heights(best) if self._raises else [best]
        sinr.source.fetch(heights)
        proposals += on_all_cores(self._trimmed, heights)
        for mast in sorted(dict.fromkeys(proposals), key=gain, reverse=True):
            if gain(mast) <= gain(current):
                break
            if whole(mast) > whole(current) + _LEAST_GAIN / sinr.count:
                sinr.put(slot, mast)
                if self._allows(sinr):
                    return True
                sinr.take(slot)
        sinr.put(slot, current)
        return False

    def contenders(self, slot: int, sites: Sequence[int], count: int) -> list[int]:
        """The sites that come nearest to standing in for a slot's mast."""
        current = self.sinr.masts[slot]
        self.sinr.take(slot)
        found = self._best_places(current, sites, count)
        self.sinr.put(slot, current)
        return rows_of(found)

    def _gain(self, mast: Mast, *, thinned: bool) -> float:
        gain = float(self.sinr.gains([mast], self._goal, thinned=thinned).mean())
        return gain - self._rules.price(mast) / self.sinr.count

    def _best_places(self, mast: Mast, sites: Sequence[int], count: int) -> list[Mast]:
        if not len(sites):
            return []
        options, places = [mast], np.array(sites)
        if all(sector.can_be_aimed for sector in mast.sectors):
            step = 360 / len(mast.panels) / _TURNS
            turns = (round(step * n / AZIMUTH_STEP_DEG) * AZIMUTH_STEP_DEG for n in range(_TURNS))
            options = [mast.turned(turn) for turn in dict.fromkeys(turns)]
            if len(places) > _TURNED:  # every other turn is enough to rule most sites out
                places = places[
                    np.argsort(-self._tried(places, options[::2]).max(axis=1))[:_TURNED]
                ]
        gains = self._tried(places, options)
        best = np.argsort(-gains.max(axis=1), kind="stable")[:count]
        return on_all_cores(
            lambda n: self._rules.moved(options[gains[n].argmax()], int(places[n])), best
        )

    def _tried(self, sites: np.ndarray, options: list[Mast]) -> np.ndarray:
        """(site, option) gains."""
        parts = [part.tolist() for part in np.array_split(sites, min(2 * CORES, len(sites)))]
        found = on_all_cores(lambda part: self.sinr.gains_at(part, options, self._goal), parts)
        return np.asarray(np.concatenate(found).mean(axis=2))

    def _trimmed(self, mast: Mast) -> Mast:
        return self.aimed(self._rules.settled(mast), most_turn_deg=_TRIM_DEG)

    def aimed(self, mast: Mast, *, rounds: int = _AIM_ROUNDS, most_turn_deg: float = 180) -> Mast:
        """A mast that is not on air, with each sector in turn at its best."""
        free = [panel[0] for panel in mast.panels if mast.sectors[panel[0]].can_be_aimed]
        unmoved = 0
        for number in free * rounds:
            choices, before = self._rules.choices(mast, number), mast
            mast = self.sinr.best_aim(
                mast, number, self._goal, choices, most_turn_deg=most_turn_deg
            )
            unmoved = unmoved + 1 if mast == before else 1
            if unmoved == len(free):
                break
        return self._rules.settled(mast)


def at_best_tilt(
    links: LinkSource,
    fixed: Layout,
    at_tilt: Callable[[float], list[Mast]],
    goal: Goal,
    near_deg: float | None = None,
) -> list[Mast]:
    """The masts that ``at_tilt`` gives for the best of all tilts, or for the nearest summit."""

    @cache
    def scored(place: int) -> tuple[float, list[Mast]]:
        layout = at_tilt(TILTS_DEG[place])
        links.fetch([*fixed, *layout])
        return IncrementalSinr(links, [*fixed, *layout]).score(goal), layout

    step = len(TILTS_DEG) if near_deg is None else 1
    best, last = int(np.abs(np.subtract(TILTS_DEG, near_deg or 0)).argmin()), None
    while best != last:
        places = range(max(0, best - step), min(len(TILTS_DEG), best + step + 1))
        best, last = max(places, key=lambda place: scored(place)[0]), best
    return scored(best)[1]
