"""What every command ends with: a network and its baselines, scored into a ``Result``.

All of them are scored on the same users, and on rays that no choice was made on.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

from geoiaspa.calibration import applying
from geoiaspa.metrics.dishes import DishDownlink, HomeScorer
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import Scorer, beams_of
from geoiaspa.metrics.sinr import maps_at
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout, sectors_of
from geoiaspa.network.network import Network
from geoiaspa.optimise.strategy import Stage
from geoiaspa.propagation.walls import wall_spread_db
from geoiaspa.records.report import (
    BASELINES,
    Antenna,
    Command,
    Comparison,
    Figures,
    NetworkName,
    Report,
)
from geoiaspa.results.later import Later
from geoiaspa.results.result import Result
from geoiaspa.results.service import ServiceMap
from geoiaspa.runtime.compiled import meanwhile
from geoiaspa.workflows import setup
from geoiaspa.workflows.assessment import (
    capacity,
    checks,
    comparisons,
    homes,
    leads,
    left_out,
    needs,
    service,
    tables,
)
from geoiaspa.workflows.assessment.checked import Checked
from geoiaspa.workflows.assessment.identities import identified
from geoiaspa.workflows.assessment.rasters import rasters, shown_users, site_map, upper_floors
from geoiaspa.workflows.backhaul import routes_of
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.versions import versions

# The baselines' maps are held beside the network's only up to this many times its masts.
# Beyond that, each baseline is read and scored alone, and then forgotten.
_HELD_TOGETHER = 1.5


class Assessment:
    """A command makes one, adds what is its own from ``received``, and asks for the ``result``."""

    def __init__(self, job: Job, own: Layout, baselines: Mapping[NetworkName, Layout]) -> None:
        """Reads the maps of the network ``own``, and scores those baselines that have a mast."""
        self.job = job = job.for_network(own)
        job.reach.tell(own)
        self._baselines = {name: layout for name, layout in baselines.items() if layout}
        self._scored: dict[NetworkName, comparisons.Scored] = {}
        self._baseline = next((name for name in BASELINES if name in self._baselines), None)
        self._baseline_mbps: np.ndarray | None = None
        held = list(dict.fromkeys(m for each in (own, *baselines.values()) for m in each))
        config = job.strategy.report
        self._rough = _rough_figures(job, own)
        is_read_again = self._baselines and job.strategy.leads == config
        if not is_read_again and len(held) > _HELD_TOGETHER * len(own):
            held = [*own, *baselines.get("before", ())]
            held_beams = set(beams_of(held))
            for name, layout in self._baselines.items():
                if not held_beams.issuperset(beams_of(layout)):
                    self._score(name, job.read(layout, config).downlink(layout))
        self.received = job.read(held, config, leads.models(job) if is_read_again else ())
        for name in self._baselines.keys() - self._scored.keys():
            self._score(name, self.received.downlink(baselines[name]))

    def result(
        self,
        command: Command,
        network: Network,
        stages: Sequence[Stage] = (),
        more: Sequence[Comparison] = (),
        **fields: Any,
    ) -> Result:
        """The network, with its ids, as a ``Result``. Its new masts are the last ``new_sites``.

        ``stages`` are those that chose it, and ``more`` are further networks to table beside it.
        ``fields`` are the command's own part of the ``Report``.
        """
        job, study, settings, masts = self.job, self.job.study, self.job.settings, network.masts
        fields = {"new_sites": 0, "bound": None, "refinement": "off", "curve": []} | fields
        baseline = self._baseline
        layouts: dict[NetworkName, Layout] = {"plan": masts, **self._baselines}
        # Other networks come first, so that a region's memory holds only one at a time.
        under_others = leads.under_other_models(job, layouts, self.received)
        job.make_room()
        with job.journal.timing("figures"):
            outages = needs.outages(self.received, masts)
            served_before = self._service_before(masts, fields["new_sites"])
            downlink = self.received.downlink(masts)
            own = comparisons.Scored.of(downlink)
            scored = {"plan": own} | {name: self._scored[name] for name in self._baselines}
            tabled = comparisons.tabled(job, command, scored, layouts, more)  # type: ignore[arg-type]
            checked, mapped = Checked.of(job, masts, downlink), job.mapped(downlink)
        found_leads = leads.leads(job, scored, under_others)  # type: ignore[arg-type]
        checks.warn_of_losses(tabled)
        capacity.warn_of_overload(downlink)
        capacity.warn_of_crowd(downlink, settings)
        is_new, neighbours = tables.new_sectors(network, study.network, fields["new_sites"]), None
        if settings.sectored:
            network, neighbours = identified(network, downlink, is_new)
        routes = routes_of(study, settings, masts, fields["new_sites"], downlink)
        if routes and fields.get("total_cost") is not None:
            fields["total_cost"] += routes.cost
            checks.warn_of_cost(fields["total_cost"], settings.budget)
        stages = [*stages, *job.strategy.reporting(len(masts))]
        calibration = job.corrections.calibration if job.corrections else None
        report = Report(
            command=command,
            city=study.city.name,
            source=job.city_path,
            crs=study.grid.crs.to_string(),
            area_km2=study.area.area / 1e6,
            device=job.source.backend.device,
            versions=versions(),
            settings=settings.model_dump(mode="json"),
            rays={stage.config.name: stage.config.rays for stage in stages},
            stages=[job.strategy.described(stage) for stage in stages],
            candidates=len(study.candidates),
            figures=own.figures,
            merit=setup.criterion_of(settings, job.model).merit([downlink])._asdict(),
            comparisons=tabled,
            quarter_rays_change=checks.moves(downlink.figures, self._rough()),
            gain_against=next((each.label for each in tabled if each.name == baseline), None),
            leads=found_leads,
            need=needs.need_met(job, downlink),
            outages=outages,
            backhaul=routes,
            exposure=checks.site_checks(network, fields["new_sites"], settings.exposure),
            carriers=capacity.carrier_figures(downlink, study),
            regimes=checked.records,
            error_db=checked.error_db,
            indoor_error_db=math.hypot(checked.error_db, self._wall_db) if self._wall_db else None,
            antennas=[
                Antenna(name=p.name, gain_dbi=p.gain_dbi, electrical_tilt_deg=p.tilt_deg)
                for p in study.patterns
            ],
            calibration=calibration.figures if calibration else None,
            credits=list(study.credits),
            date=date.today().isoformat(),
            propagation=str(settings.propagation),
            maps_traced=job.source.traced,
            maps_reused=job.source.reused,
            seconds=job.journal.seconds,
            notes=job.journal.notes,
            warnings=job.journal.warnings,
            inputs=job.journal.inputs,
            **fields,
        )
        mast_tables = Later(partial(tables.mast_tables, network, downlink, report.new_sites))
        sectors = Later(partial(tables.sector_table, network, downlink, study.network, is_new))
        storey_m = settings.level_height_m
        served = Later(partial(service.service_map, study, downlink, mapped, masts, storey_m))
        if mapped is downlink:
            layers = Later(partial(self._rasters, masts, downlink, self._baseline_mbps, checked))
        else:
            layers = Later(partial(self._rasters, masts, mapped))
        addresses = Later(lambda: self._addresses(downlink, served(), layers()))
        buildings = Later(lambda: self._buildings(downlink, served(), addresses()))
        return Result(
            sites=Later(lambda: mast_tables()[0]).field,
            existing=Later(lambda: mast_tables()[1]).field,
            rasters=layers.field,
            report=report,
            site_map=Later(partial(self._site_maps, mapped, masts)).field,
            study=study,
            settings=settings,
            folder=None,
            sectors=sectors.field,
            network=network,
            buildings=buildings.field,
            addresses=addresses.field,
            districts=Later(partial(service.districts, study, downlink)).field,
            _service=Later(lambda: (served(), *served_before)).field,
            upper_floors=Later(partial(upper_floors, downlink, study)).field,
            neighbours=neighbours and neighbours.field,
            _calibration=calibration,
            _copy_maps=partial(_copy_maps, job.scorer, masts),
        )

    def rasters(self, masts: Layout, downlink: Downlink) -> xr.Dataset:
        return self._rasters(masts, self.job.mapped(downlink))

    def _rasters(
        self,
        masts: Layout,
        downlink: Downlink,
        baseline_mbps: np.ndarray | None = None,
        checked: Checked | None = None,
    ) -> xr.Dataset:
        job, study, shown = self.job, self.job.study, shown_users(self.job.study)
        errors_db = (checked or Checked.of(job, masts, downlink)).errors_db
        errors_db = applying.errors_db(job.corrections, study, masts, downlink, errors_db)
        indoors = study.cells.picked(study.indoors).ravel()[shown]
        site_ids = np.array([mast.site_id for mast in masts])
        sector_ids = np.array([sector.sector_id for sector in sectors_of(masts)])
        errors_db = np.hypot(errors_db.ravel()[shown], indoors * self._wall_db)
        gain_mbps = None if baseline_mbps is None else self._shown_mbps(downlink) - baseline_mbps
        heights_m = job.settings.rx_heights_m
        return rasters(downlink, gain_mbps, site_ids, sector_ids, errors_db, study, heights_m)

    def _service_before(self, masts: Layout, new_sites: int) -> tuple[ServiceMap, ...]:
        """That of the network before this one, if there was one, with the result's ids."""
        study, storey_m = self.job.study, self.job.settings.level_height_m
        if not (before := masts[:-new_sites] if new_sites else self._baselines.get("before")):
            return ()
        was = self.received.downlink(before)
        return (service.service_map(study, was, self.job.mapped(was), before, storey_m),)

    def _addresses(
        self, downlink: Downlink, served: ServiceMap, layers: xr.Dataset
    ) -> gpd.GeoDataFrame:
        study, scorer, tiers = self.job.study, self.job.scorer, self.job.settings.sold_tiers
        if isinstance(downlink, DishDownlink) and isinstance(scorer, HomeScorer):
            return homes.addresses(study, downlink, scorer.mounts, tiers, served)
        return left_out.addresses(study, downlink, served, layers)

    def _buildings(
        self, downlink: Downlink, served: ServiceMap, addresses: gpd.GeoDataFrame
    ) -> gpd.GeoDataFrame:
        study, storey_m = self.job.study, self.job.settings.level_height_m
        if study.homes:
            found = homes.buildings(study, addresses)
        else:
            found = left_out.buildings(study, downlink)
        return found.assign(exposure_v_m=service.building_fields_v_m(study, served, storey_m))

    @property
    def _wall_db(self) -> float:
        """The spread of the walls' loss, where any user is behind one."""
        has_walls = self.job.source.environment.wall_db
        return wall_spread_db(self.job.settings.wall_loss_db) if has_walls else 0

    def _score(self, name: NetworkName, downlink: Downlink) -> None:
        with self.job.journal.timing("figures"):
            self._scored[name] = comparisons.Scored.of(downlink)
            if name == self._baseline:
                self._baseline_mbps = self._shown_mbps(downlink)

    def _shown_mbps(self, downlink: Downlink) -> np.ndarray:
        shown = shown_users(self.job.study)
        return downlink.gathered(lambda tile: {"rate": tile.rate_mbps}, shown)["rate"]

    def _site_maps(self, downlink: Downlink, masts: Layout) -> Callable[[int], np.ndarray]:
        sector_sites = np.array([mast.site_id for mast in masts])[downlink.masts]
        snr, rows = downlink.snr, np.array(downlink.rows, int)
        if len(set(downlink.rows)) < snr.shape[0] / 2:  # a result need not hold its baselines' maps
            snr, rows = maps_at(snr, rows, np.arange(snr.shape[1]))
        noise_w, study = self.job.settings.noise_w, self.job.study
        return lambda site_id: site_map(snr, rows[sector_sites == site_id], noise_w, study)


def _rough_figures(job: Job, masts: Layout) -> Callable[[], Figures]:
    """Those with fewer rays. Where memory allows, they are worked out while others are traced."""
    received = job.read(masts, job.strategy.check)
    if not job.strategy.is_large:
        return meanwhile(lambda: received.downlink(masts).figures)
    figures = received.downlink(masts).figures
    return lambda: figures


def _copy_maps(scorer: Scorer, layout: Layout, store: Path) -> None:
    """The maps behind the figures: each sector's own, or its position's, as the model needed."""
    sectors = sectors_of(layout)
    positions = np.array([sector.position for sector in sectors] * 2)
    antennas = [sector.antenna for sector in sectors] + [OrientedAntenna()] * len(sectors)
    scorer.source.copy(store, scorer.config, positions, antennas)
