"""The networks that a report tables side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geoiaspa.metrics.downlink import Downlink, mean_figures
from geoiaspa.network.masts import Layout, sectors_of
from geoiaspa.records.report import Command, Comparison, Figures, NetworkName
from geoiaspa.workflows.assessment.capacity import with_capacity
from geoiaspa.workflows.job import Job

# In the order of the table.
_LABELS = {
    "plan": "This plan",
    "iaspa": "Plain IA-SPA",
    "even": "Even layout",
    "random": "Random, mean of 10",
    "before": "Before the new sites",
    "reference": "Reference",
}
_OTHER_LABELS = {
    "evaluate": {"plan": "Existing sites"},
    "tune": {"plan": "After the changes", "before": "Before the changes"},
    "upgrade": {"plan": "After the upgrades", "before": "Before the upgrades"},
    "prune": {"plan": "Without those masts", "before": "With all masts"},
}


class Scored(NamedTuple):
    """What is kept of a network once its maps are forgotten."""

    figures: Figures
    percentiles_mbps: np.ndarray

    @classmethod
    def of(cls, downlink: Downlink) -> Scored:
        return cls(with_capacity(downlink), downlink.percentiles_mbps())


def tabled(
    job: Job,
    command: Command,
    scored: Mapping[NetworkName, Scored],
    layouts: Mapping[NetworkName, Layout],
    more: Sequence[Comparison],
) -> list[Comparison]:
    """The command's own network comes first, and it alone has ids."""
    labels = _LABELS if job.study.planned else _LABELS | _OTHER_LABELS.get(command, {})
    found = [_comparison(job, name, labels[name], scored[name], layouts[name]) for name in scored]
    found[0].site_ids = [mast.site_id for mast in layouts["plan"]]
    found[0].sector_ids = [sector.sector_id for sector in sectors_of(layouts["plan"])]
    return sorted([*found, *more], key=lambda each: list(_LABELS).index(each.name))


def mean_of_random(downlinks: Iterable[Downlink]) -> Comparison:
    figures, percentiles = zip(*map(Scored.of, downlinks), strict=True)
    return Comparison(
        name="random",
        label=_LABELS["random"],
        figures=mean_figures(figures),
        rate_percentiles_mbps=np.mean(percentiles, axis=0).tolist(),
    )


def _comparison(
    job: Job, name: NetworkName, label: str, scored: Scored, layout: Layout
) -> Comparison:
    mounted = [(row, mast, sector) for row, mast in enumerate(layout) for sector in mast.sectors]
    carriers = [job.demand.channel_of(sector.carrier) for *_, sector in mounted]
    is_offset = any(s.position[:2] != mast.position[:2] for _, mast, s in mounted)
    return Comparison(
        name=name,
        label=label,
        figures=scored.figures,
        rate_percentiles_mbps=scored.percentiles_mbps.tolist(),
        sites=[(*mast.position, mast.power_dbm) for mast in layout],
        sectors=[
            (
                row,
                round(mast.position.z - s.position.z, 3),
                s.azimuth_deg,
                s.tilt_deg,
                s.power_dbm,
                job.study.patterns.index(s.pattern),
            )
            for row, mast, s in mounted
        ],
        sector_xy=[s.position[:2] for *_, s in mounted] if is_offset else [],
        sector_carriers=carriers if any(carriers) else [],
    )
