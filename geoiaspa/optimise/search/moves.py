"""Moves and aims that improve a network, one mast at a time.

The mast is taken out, and nearby sites are tried with a few rough aims. The best few are aimed
properly, and the winner is trimmed at each height. Only the last comparison looks at every user.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Protocol

import numpy as np

from geoiaspa.network.masts import AZIMUTH_STEP_DEG, TILTS_DEG, Layout, Mast
from geoiaspa.optimise.candidates import Choices, rows_of
from geoiaspa.optimise.criterion import Goal, over_models
from geoiaspa.optimise.search.state import LinkSource, State
from geoiaspa.runtime.compiled import CORES, on_all_cores

Options = Callable[[Layout, int], Sequence[int]]
"""Gives the other candidates that the mast in a slot may move to."""

# A site is tried with the whole mast at this many turns, which divide the angle between its panels.
_TURNS = 4
# Only the best so many sites are tried at every turn, and the best few of those are aimed.
_TURNED, _FINALISTS = 24, 3
_AIM_ROUNDS = 3
# A sector that has been aimed turns no more than this at a time.
_TRIM_DEG = 20
# A change is made if it raises the score by at least this, divided by the number of masts.
LEAST_GAIN = 2e-3


class MastRules(Protocol):
    """What a mast may be like. ``Candidates`` explains each method."""

    def moved(self, mast: Mast, row: int) -> Mast: ...
    def settled(self, mast: Mast) -> Mast: ...
    def at_heights(self, mast: Mast) -> list[Mast]: ...
    def raised_m(self, mast: Mast) -> float: ...
    def choices(self, mast: Mast, number: int) -> Choices: ...


class Search:
    """Improves the network that a ``State`` has on air."""

    def __init__(
        self,
        state: State,
        goal: Goal,
        rules: MastRules,
        least_objective: float | None = None,
        *,
        raises: bool = True,
    ) -> None:
        """No change takes S(T) under ``least_objective``. With ``raises``, poles may change."""
        self.state, self.goal, self._rules = state, goal, rules
        self._least_objective, self._raises = least_objective, raises
        self._settled: set[int] = set()

    @property
    def merit(self) -> tuple[bool, float]:
        """Whether the network keeps its S(T), and its score less the price of its poles."""
        raised_m = sum(map(self._rules.raised_m, self.state.masts))
        price = self.goal.pole_price * raised_m / self.state.count
        return self.keeps_objective(), self.state.score(self.goal) - price

    def keeps_objective(self) -> bool:
        return self._least_objective is None or self.state.objective() >= self._least_objective

    def run(
        self, slots: Iterable[int], options: Options, sweeps: int, *, closely: bool = False
    ) -> list[Mast]:
        """Improve these slots. One is looked at again only after a change in its neighbourhood."""
        state = self.state
        if closely:
            self._settled.clear()
        for slot in list(slots) * sweeps:
            if slot not in self._settled:
                before = state.masts[slot].position
                if self.improve(slot, options(state.masts, slot), closely=closely):
                    after = state.masts[slot].position
                    self._settled -= {*state.around(before), *state.around(after)}
                else:
                    self._settled.add(slot)
        return list(state.masts)

    def improve(self, slot: int, sites: Sequence[int], *, closely: bool = False) -> bool:
        """Give a slot's mast the best of these sites and its own. Tells whether it changed.

        ``closely`` ranks the sites on more users, and only with the mast's present aims. That
        tells apart the sites around a good one, which the rough ranking cannot.
        """
        state, current = self.state, self.state.masts[slot]
        state.take(slot)
        gain, whole = (cache(partial(self._gain, thinned=each)) for each in (True, False))
        if closely:
            places = on_all_cores(partial(self._rules.moved, current), sites)
            state.source.fetch(places)
            on_all_cores(gain, places)
            rough = [current, *sorted(places, key=gain, reverse=True)[:_FINALISTS]]
        else:
            rough = [current, *self._best_places(current, sites, _FINALISTS)]
            state.source.fetch(rough)
        proposals = [*on_all_cores(partial(self.aimed, rounds=1), rough), *rough]
        best = max(proposals, key=gain)
        heights = self._rules.at_heights(best) if self._raises else [best]
        state.source.fetch(heights)
        proposals += on_all_cores(self._trimmed, heights)
        for mast in sorted(dict.fromkeys(proposals), key=gain, reverse=True):
            if gain(mast) <= gain(current):
                break
            if whole(mast) > whole(current) + LEAST_GAIN / state.count:
                state.put(slot, mast)
                if self.keeps_objective():
                    return True
                state.take(slot)
        state.put(slot, current)
        return False

    def contenders(self, slot: int, sites: Sequence[int], count: int) -> list[int]:
        """The sites that come nearest to standing in for a slot's mast."""
        current = self.state.masts[slot]
        self.state.take(slot)
        found = self._best_places(current, sites, count)
        self.state.put(slot, current)
        return rows_of(found)

    def _gain(self, mast: Mast, *, thinned: bool) -> float:
        gain = self.state.gain(mast, self.goal, thinned=thinned)
        return gain - self.goal.pole_price * self._rules.raised_m(mast) / self.state.count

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
        """The gain by (site, option)."""
        parts = [part.tolist() for part in np.array_split(sites, min(2 * CORES, len(sites)))]
        found = on_all_cores(lambda part: self.state.gains_at(part, options, self.goal), parts)
        return over_models(np.concatenate(found))

    def _trimmed(self, mast: Mast) -> Mast:
        return self.aimed(self._rules.settled(mast), most_turn_deg=_TRIM_DEG)

    def aimed(self, mast: Mast, *, rounds: int = _AIM_ROUNDS, most_turn_deg: float = 180) -> Mast:
        """A mast that is not on air, with each sector in turn at its best."""
        free = [panel[0] for panel in mast.panels if mast.sectors[panel[0]].can_be_aimed]
        unmoved = 0
        for number in free * rounds:
            choices, before = self._rules.choices(mast, number), mast
            mast = self.state.best_aim(
                mast, number, self.goal, choices, most_turn_deg=most_turn_deg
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
    """The masts that ``at_tilt`` gives for the best tilt.

    With ``near_deg``, the search starts there and stops at a tilt that beats both its neighbours.
    """

    @cache
    def scored(place: int) -> tuple[float, list[Mast]]:
        layout = at_tilt(TILTS_DEG[place])
        return State(links, [*fixed, *layout]).score(goal), layout

    step = len(TILTS_DEG) if near_deg is None else 1
    best, last = int(np.abs(np.subtract(TILTS_DEG, near_deg or 0)).argmin()), None
    while best != last:
        places = range(max(0, best - step), min(len(TILTS_DEG), best + step + 1))
        best, last = max(places, key=lambda place: scored(place)[0]), best
    return scored(best)[1]
