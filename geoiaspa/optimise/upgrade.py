"""Which standing masts get new carriers. They are chosen one at a time, and then exchanged."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from geoiaspa.network.masts import Listing, Mast
from geoiaspa.optimise.constraints.exposure import ExposureLimit
from geoiaspa.optimise.criterion import Merit
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.validation import Validation

# Judging a whole network costs as much as evaluating it. So after the first step, which judges
# every mast, each step judges only this many: those that added most when they were last judged.
_JUDGED = 8
# Up to this many upgrades, each is tried against the other masts once more.
_EXCHANGED = 6


def upgraded(task: Task, mast: Mast) -> Mast:
    """A standing mast with a sector on each new carrier that it lacks, beside each of its own.

    The carrier with the most sectors, or else the highest, gives them their places and aims.
    """
    design, had = task.candidates.design, [sector.carrier for sector in mast.sectors]
    like = max(had, key=lambda carrier: (had.count(carrier), carrier))
    added = [
        replace(
            sector,
            pattern=pattern if sector.pattern.is_directional else sector.pattern,
            power_dbm=design.power_dbm,
            carrier=carrier,
            locked=False,
            sector_id=0,
            name=f"{sector.name} {carrier.technology.upper()} {carrier.frequency_hz / 1e6:g}",
            listing=Listing(azimuth_known=sector.listing.azimuth_known),
        )
        for carrier, pattern in sorted([(design.carrier, design.pattern), *design.other_carriers])
        for sector in mast.sectors
        if sector.carrier == like and carrier not in had
    ]
    if not added:
        return mast
    new = replace(mast, sectors=tuple(added))
    for rule in task.candidates.constraints.rules:
        if isinstance(rule, ExposureLimit):  # Only the new sectors' power may be turned down.
            new = rule.mended(new, task.standing)
    return replace(mast, sectors=mast.sectors + new.sectors)


class Upgrader:
    """A choice is a list of places among the standing masts, in the order to upgrade them."""

    def __init__(self, task: Task, costs: Sequence[float]) -> None:
        """``costs`` are those of the standing masts' upgrades."""
        self._task, self._costs = task, costs
        every = ((slot, upgraded(task, mast)) for slot, mast in enumerate(task.standing))
        self.options = {slot: mast for slot, mast in every if mast != task.standing[slot]}
        self._judge = Validation(task, for_need=task.criterion.has_need)
        self._adds = dict.fromkeys(self.options, math.inf)

    def layout(self, slots: Collection[int]) -> list[Mast]:
        masts = enumerate(self._task.standing)
        return [self.options[slot] if slot in slots else mast for slot, mast in masts]

    def chosen(self, count: int | None) -> list[int]:
        """So many. Without a count, those that the need asks for or the budget buys, or all."""
        self._judge.read([*self._task.standing, *self.options.values()])
        # What gains most for its price can leave too little money for what gains most.
        ways = (True, False) if self._task.options.budget else (False,)
        found = [self._exchanged(self._greedy(count, by_price=each)) for each in ways]
        found = [self._without_spares(slots) for slots in found]
        if enough := [slots for slots in found if self._is_enough(slots)]:
            return self._ordered(min(enough, key=self._cost))
        return self._ordered(found[self._judge.best([self.layout(slots) for slots in found])])

    def _greedy(self, count: int | None, *, by_price: bool) -> list[int]:
        slots: list[int] = []
        self._adds = dict.fromkeys(self.options, math.inf)
        while len(slots) != count and not self._is_enough(slots):
            if not (among := self._likely(slots)):
                break
            slots.append(self._next(slots, among, by_price=by_price))
        return slots

    def _likely(self, slots: list[int]) -> list[int]:
        """The masts that the money left can upgrade, and that may add most."""
        left = (self._task.options.budget or math.inf) * (1 + 1e-12) - self._cost(slots)
        free = [slot for slot in self.options if slot not in slots and self._costs[slot] <= left]
        free.sort(key=self._adds.__getitem__, reverse=True)
        return free[: max(_JUDGED, sum(self._adds[slot] == math.inf for slot in free))]

    def _next(self, slots: list[int], among: list[int], *, by_price: bool = False) -> int:
        now, *merits = self._merits([slots, *([*slots, slot] for slot in among)])
        for slot, merit in zip(among, merits, strict=True):
            gain = min(merit.gap, 0) - min(now.gap, 0) or merit.score - now.score
            self._adds[slot] = gain / self._costs[slot] if by_price else gain
        if by_price:
            return max(among, key=self._adds.__getitem__)
        return among[self._task.criterion.best(merits)]

    def _exchanged(self, slots: list[int]) -> list[int]:
        """An early pick may have barred a better pair."""
        for turn in range(len(slots) if 1 < len(slots) <= _EXCHANGED else 0):
            others = slots[:turn] + slots[turn + 1 :]
            slots[turn] = self._next(others, [*dict.fromkeys([slots[turn], *self._likely(others)])])
        return slots

    def _without_spares(self, slots: list[int]) -> list[int]:
        for spare in sorted(slots, key=self._costs.__getitem__, reverse=True):
            if self._is_enough(fewer := [slot for slot in slots if slot != spare]):
                slots = fewer
        return slots

    def _ordered(self, slots: list[int]) -> list[int]:
        """Exchanges have upset the order of a short list."""
        if len(slots) > _EXCHANGED:
            return slots
        order: list[int] = []
        while left := [slot for slot in slots if slot not in order]:
            order.append(self._next(order, left))
        return order

    def _is_enough(self, slots: list[int]) -> bool:
        return self._task.criterion.has_need and self._merits([slots])[0].gap >= 0

    def _merits(self, choices: list[list[int]]) -> list[Merit]:
        return self._judge.merits([self.layout(slots) for slots in choices])

    def _cost(self, slots: Collection[int]) -> float:
        return sum(self._costs[slot] for slot in slots)
