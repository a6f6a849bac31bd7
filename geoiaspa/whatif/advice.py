"""Better aims and places for one mast. The plan's own search proposes, and the figures decide."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from geoiaspa.errors import InputError
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import AZIMUTH_STEP_DEG, Layout, Mast, Position, Sector, xy_of
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.goals import goal_for
from geoiaspa.optimise.incremental import IncrementalSinr
from geoiaspa.optimise.link_cache import LinkCache, rough_config
from geoiaspa.optimise.search import AnyAim, Search
from geoiaspa.optimise.task import Task
from geoiaspa.whatif.edits import AimEdit, Draft, MoveEdit, RefuseEdit, Step, applied, roof_m
from geoiaspa.whatif.rules import breaches
from geoiaspa.workflows.job import Job

NEAR_M = 150
_FEWEST_PLACES, _MOST_PLACES, _FINALISTS = 12, 120, 4
_TURNS = 3  # of the whole mast, as starts: its sectors block each other's way
_LEAST_GAIN = 0.002  # of one mast's part of the shared rate


class Advice(NamedTuple):
    step: Step  # empty if nothing is better
    text: str


class Adviser:
    """Fewer broken rules win, and then the higher shared rate."""

    def __init__(self, job: Job, downlink: Callable[[Layout], Downlink]) -> None:
        """Only a job with candidates can find places."""
        self._job, self._task, self._downlink = job, job.task(), downlink

    def aim(self, draft: Draft, site_id: int) -> Advice:
        mast = _on_air(draft, site_id)
        if not any(sector.can_be_aimed for sector in mast.sectors):
            raise InputError(f"Mast {site_id} has no sector that is directional and not locked.")
        aims = _MastSearch(self._task, draft, mast).aims(mast)
        step, gain = self._best(draft, mast, [mast, *aims])
        if not step:
            return Advice(step, f"No better aim was found for mast {site_id}.")
        return Advice(step, f"Re-aimed mast {site_id}{_why(gain)}: shared rate {gain:+.1%}.")

    def place(self, draft: Draft, site_id: int, *, must_move: bool = False) -> Advice:
        mast = _on_air(draft, site_id)
        search = _MastSearch(self._task, draft, mast, self._job.settings.rooftops)
        places = search.places(self._nearby(draft, mast))
        if must_move and not places:
            raise InputError(f"No other candidate is free for mast {site_id}. Switch it off.")
        step, gain = self._best(draft, mast, places if must_move else [mast, *places])
        if not step:
            return Advice(step, f"No better place was found near mast {site_id}.")
        away_m = math.dist(mast.position[:2], _on_air(applied(step, draft), site_id).position[:2])
        why = "" if must_move else _why(gain)
        return Advice(
            step, f"Moved mast {site_id} by {away_m:.0f} m{why}: shared rate {gain:+.1%}."
        )

    def refuse(self, draft: Draft, site_id: int) -> Advice:
        """Only the masts on that building move."""
        step: Step = [RefuseEdit(site_id=site_id)]
        earlier, draft, said = draft.refused, applied(step, draft), ["Refused the building."]
        newly = replace(draft, refused=draft.refused - earlier)
        for mast in draft.on_air.masts:
            if mast.site_id == site_id or newly.is_refused(*mast.position[:2]):
                advice = self.place(draft, mast.site_id, must_move=True)
                draft, step = applied(advice.step, draft), step + advice.step
                said.append(advice.text)
        return Advice(step, " ".join(said))

    def _nearby(self, draft: Draft, mast: Mast) -> list[int]:
        """Free candidates, nearest first."""
        xy = self._task.candidates.xy
        away_m = np.hypot(*(xy - mast.position[:2]).T)
        others = xy_of(other for other in draft.on_air.masts if other is not mast)
        is_free = KDTree(others).query(xy)[0] >= max(1, self._task.options.min_distance_m)
        rows: list[int] = []
        for row in np.argsort(away_m, kind="stable").tolist():
            if len(rows) >= (_MOST_PLACES if away_m[row] <= NEAR_M else _FEWEST_PLACES):
                break
            if is_free[row] and not draft.is_refused(*xy[row]):
                rows.append(row)
        return rows

    def _best(self, draft: Draft, mast: Mast, options: list[Mast]) -> tuple[Step, float]:
        """The step to the best of these, and the share by which it raises the shared rate."""
        now = self._downlink(draft.on_air.masts).shared_rate_mbps

        def merit(step: Step) -> tuple[int, float]:
            tried = applied(step, draft)
            broken = breaches(self._job, tried, mast.site_id)
            if not step:
                return -len(broken), _LEAST_GAIN / len(draft.on_air)
            return -len(broken), self._downlink(tried.on_air.masts).shared_rate_mbps / now - 1

        steps = [_step(mast, option) for option in dict.fromkeys(options)]
        (_, gain), step = max(((merit(step), step) for step in steps), key=lambda each: each[0])
        return step, gain


class _MastSearch:
    """The search's rough links, with one mast taken off the air."""

    def __init__(self, task: Task, draft: Draft, mast: Mast, is_on_roofs: bool = False) -> None:
        layout = list(draft.on_air.masts)
        self._task = task = replace(task, standing=layout)
        self._mast, self._slot = mast, layout.index(mast)
        # A candidate's height is that of the lowest antenna, on the shortest pole.
        self._up_m = mast.position.z - min(sector.position.z for sector in mast.sectors)
        roof, design = roof_m(draft.network.city, *mast.position[:2]), draft.network.design
        if roof and is_on_roofs:
            self._up_m = max(self._up_m, mast.height_m - roof - design.over_roof_m)
        self._links = LinkCache(task, rough_config(task, len(layout)), len(layout))
        self._links.fetch(layout)
        self._sinr = IncrementalSinr(self._links, layout)
        self._goal = goal_for(task, [self._sinr])
        self._rules = _ClearAims(self._moved, task.candidates)
        self._search = Search(self._sinr, self._goal, self._rules)

    def _moved(self, mast: Mast, row: int) -> Mast:
        """With its own antennas and power, and on a roof with no shorter a pole than it has."""
        candidates, up_m = self._task.candidates, self._up_m
        x, y, z = candidates.position(row)
        moved = mast.at(Position.at(x, y, z + up_m), float(candidates.heights_m[row]) + up_m)
        return replace(moved, candidate=row)

    def places(self, rows: list[int]) -> list[Mast]:
        self._links.fetch(candidates=rows)
        finalists = self._search.contenders(self._slot, rows, _FINALISTS)
        return [self.aims(self._moved(self._mast, row))[0] for row in finalists]

    def aims(self, mast: Mast) -> list[Mast]:
        """The best first."""
        self._task.progress("refine", 0, 1)
        self._links.fetch([replace(mast, candidate=None)])
        turns = range(_TURNS if all(sector.can_be_aimed for sector in mast.sectors) else 1)
        steps = 360 / len(mast.sectors) / _TURNS / AZIMUTH_STEP_DEG
        self._sinr.take(self._slot)
        starts = (mast.turned(round(n * steps) * AZIMUTH_STEP_DEG) for n in turns)
        found = [self._search.aimed(self._rules.settled(start)) for start in starts]
        found.sort(key=lambda each: -self._sinr.gains([each], self._goal, thinned=False).mean())
        self._sinr.put(self._slot, self._mast)
        return found


class _ClearAims(AnyAim):
    """A plan's rule for beams. The mast keeps its power and all its sectors."""

    def __init__(self, moved: Callable[[Mast, int], Mast], candidates: Candidates) -> None:
        super().__init__(moved)
        self._candidates = candidates

    def settled(self, mast: Mast) -> Mast:
        cleared = self._candidates.siting.cleared(mast)
        is_free = all(sector.can_be_aimed for sector in mast.sectors)
        return cleared if is_free and len(cleared.sectors) == len(mast.sectors) else mast

    def choices(self, mast: Mast, number: int) -> dict[float, list[float]]:
        return self._candidates.choices(replace(mast, candidate=None), number)


def _on_air(draft: Draft, site_id: int) -> Mast:
    if site_id in draft.off:
        raise InputError(f"Mast {site_id} is switched off. Switch it on first.")
    return draft.network._mast(site_id)


def _why(gain: float) -> str:
    return " to break fewer rules" if gain < 0 else ""


def _least_turned(old: Mast, new: Mast) -> list[Sector]:
    """The new aims for each old sector. Like sectors never trade places."""
    kinds = [
        (s.position, s.pattern, s.power_dbm, s.carrier, s.locked and n + 1)
        for n, s in enumerate(old.sectors)
    ]
    is_like = np.array([[one == other for other in kinds] for one in kinds])
    turn_deg = np.subtract.outer(*([s.azimuth_deg for s in mast.sectors] for mast in (old, new)))
    costs = np.where(is_like, ((turn_deg + 180) % 360 - 180) ** 2, np.inf)
    return [new.sectors[number] for number in linear_sum_assignment(costs)[1]]


def _step(old: Mast, new: Mast) -> Step:
    step: Step = [
        AimEdit(sector_id=was.sector_id, azimuth_deg=now.azimuth_deg, tilt_deg=now.tilt_deg)
        for was, now in zip(old.sectors, _least_turned(old, new), strict=True)
        if was.antenna != now.antenna
    ]
    if new.position != old.position:
        x, y, _ = new.position
        step.append(MoveEdit(site_id=old.site_id, x=x, y=y, height_m=new.height_m))
    return step
