"""The constraints of a draft: those of its plan, and the buildings that the user has refused."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geoiaspa.network.masts import Layout, Mast
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint, Constraints, Fault, Sites
from geoiaspa.records.report import Report
from geoiaspa.whatif.edits import Draft
from geoiaspa.workflows.backhaul import backhaul_of
from geoiaspa.workflows.job import Job


@dataclass(frozen=True)
class _Refusals(Constraint):
    draft: Draft

    def open_sites(self, sites: Sites, others: Layout, to_come: int = 0) -> np.ndarray:
        found = super().open_sites(sites, others)
        for building in self.draft.network.city.buildings.geometry.iloc[sorted(self.draft.refused)]:
            middle, radius_m = building.centroid, building.length  # no part lies further out
            for row in sites.tree.query_ball_point((middle.x, middle.y), radius_m):
                found[row] &= not self.draft.is_refused(*sites.xy[row])
        return found

    def faults(self, mast: Mast, network: Network) -> list[Fault]:
        text = f"Mast {mast.site_id} stands on a building that you refused."
        return [Fault(mast.site_id, text)] if self.draft.is_refused(*mast.position[:2]) else []


def planned_routes(job: Job, report: Report) -> Constraint:
    """New masts keep a route over the relays that were planned, and over no further ones."""
    if job.study.fibre is None:
        return Constraint()
    relays = report.backhaul.relays if report.backhaul else []
    stood = report.site_ids[: len(report.site_ids) - report.new_sites]
    return replace(
        backhaul_of(job.study, job.given),
        relays=np.array([(each.x, each.y, each.z_m) for each in relays]).reshape(-1, 3),
        has_own=frozenset(stood),
    )


def constraints_of(job: Job, draft: Draft) -> Constraints:
    return Constraints(*job.constraints.rules, _Refusals(draft), draft.backhaul)


def breaches(job: Job, draft: Draft, site_id: int) -> list[str]:
    """A sentence for each rule that a mast on air breaks."""
    network = draft.on_air
    faults = constraints_of(job, draft).faults(network._mast(site_id), network)
    return [fault.text for fault in faults]
