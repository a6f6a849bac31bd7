"""The values that make a study one of fixed wireless: its users, their dishes and their need."""

from __future__ import annotations

from dataclasses import replace

from geoiaspa.inputs.study import Study
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.dishes import HomeScorer, dish_of_gain, usual_antenna
from geoiaspa.metrics.received import Scorer
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.propagation.mounts import Mounts
from geoiaspa.propagation.top_surface import TopSurface
from geoiaspa.settings import Settings
from geoiaspa.workflows import requirement

# One home in so many is on air at once, as when two in five subscribe and each is sold 20 times.
HOMES_A_USER = 50


def dish_of(study: Study, settings: Settings) -> AntennaPattern:
    return study.cpe_antenna or dish_of_gain(settings.rx_gain_dbi)


def with_dishes(demand: Demand, study: Study, settings: Settings) -> Demand:
    """The pixels' demand, with a home's antenna and with the homes' share on air."""
    assert study.homes
    on_air = settings.active_users or max(1, round(len(study.homes) / HOMES_A_USER))
    need = replace(demand.need, crowd=on_air, active_users=None if demand.traffic_mbps else on_air)
    antenna = usual_antenna(dish_of(study, settings), settings.channels or 1)
    return replace(demand, need=need, antenna=antenna)


def home_scorer(of_pixels: Scorer, study: Study, settings: Settings) -> HomeScorer:
    homes, source, demand = study.homes, of_pixels.source, of_pixels.demand
    assert homes
    on_air = {"crowd": demand.need.crowd, "active_users": demand.need.active_users}
    need = replace(requirement.of_the_settings(settings), **on_air)  # type: ignore[arg-type]
    if study.needs is not None:
        pixels = homes.pixels(study.grid)
        need = requirement.by_zone(need, study.needs, study.grid, pixels, (1, len(homes)))
    # The mounts are kept from job to job, since they remember who can see each place.
    key, pole_m = (homes, source.environment, settings.max_pole_m), settings.max_pole_m or 0
    mounts = source.derived.get(key) or Mounts(
        source.environment,
        TopSurface(study.city, study.canopy),
        homes.spots,
        homes.has_own_height,
        pole_m,
        source.derived,
    )
    source.derived.put(key, mounts, ())
    return HomeScorer(
        source,
        of_pixels.model,
        of_pixels.config,
        replace(demand, weights=homes.weights[None], need=need),
        of_pixels.journal,
        mounts=mounts,
        dish=dish_of(study, settings),
        channels=settings.channels or 1,
    )
