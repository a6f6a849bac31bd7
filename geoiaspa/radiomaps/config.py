"""The stages of tracing that settings ask for."""

from __future__ import annotations

from dataclasses import dataclass, replace

from geoiaspa.propagation.environment import TraceConfig
from geoiaspa.radiomaps.stack import ROOT_GROUP
from geoiaspa.settings import Settings

# Pooling's width over the distance, for screening, the shortlist and the figures. A roof path puts
# a floor under every interferer, so that a pixel which the rays missed matters less.
_SPREADS = {"rays": (0.05, 0.025, 0.02), "hybrid": (0.05, 0.015, 0.007)}
NEIGHBOURHOOD_M = 1000  # maps for choosing among sites go at least this far


@dataclass(frozen=True)
class TraceConfigs:
    survey: TraceConfig  # every candidate: few rays, coarse pixels
    screen: TraceConfig  # the same for a plan; with a roof path it takes no rays
    fixed: TraceConfig  # the existing sites, on the screening pixels
    shortlist: TraceConfig  # IA-SPA's contenders again, with many rays
    refine: TraceConfig  # the same for the refinement's
    compare: TraceConfig  # as many fresh rays, for a mast's alternatives and for random placements
    check: TraceConfig  # a quarter of the next config's rays; the optimiser uses them only as a acceptance
    evaluate: TraceConfig  # fresh rays for every reported figure

    @classmethod
    def of(cls, settings: Settings, reach_m: float | None = None) -> TraceConfigs:
        """``reach_m`` cuts short a screening without rays; maps for choosing go twice as far."""
        rays, plain, has_roofs = settings.rays, settings.plain_rays, settings.propagation != "rays"
        # Where rays pass through walls to receivers indoors, pooling would too.
        pooled = not plain and (has_roofs or not settings.indoors)
        spreads = _SPREADS["hybrid" if has_roofs else "rays"] if pooled else (0, 0, 0)

        def config(name: str, count: int, cell_m: float, spread: float) -> TraceConfig:
            factor = max(1, round(cell_m / settings.cell_m))
            share = settings.indoor_share if factor > 1 else None
            return TraceConfig(
                name,
                count,
                settings.seed,
                factor,
                not plain,
                spread,
                settings.diffraction,
                None,
                share,
            )

        # Candidates 10 m apart are near twins, so one's bad luck with its rays costs nothing.
        dense = pooled and settings.spacing_m <= 10 and not settings.candidates
        few = rays.screen // 2 if dense else rays.screen
        # Too few rays reach each edge in screening, and diffraction cannot be batched.
        survey = replace(config(ROOT_GROUP, few, 20, spreads[0]), aimed=True, diffraction=False)
        screen, fixed = survey, replace(survey, name="fixed", rays=rays.shortlist)
        if has_roofs:
            fixed = replace(fixed, rays=0, seed=0, spread=0)
            screen = replace(fixed, name=ROOT_GROUP, reach_m=reach_m)
        shortlist = config("shortlist", rays.shortlist, 10, spreads[1])
        if has_roofs and reach_m and max(NEIGHBOURHOOD_M, 2 * reach_m) < settings.range_m:
            shortlist = replace(shortlist, reach_m=max(NEIGHBOURHOOD_M, 2 * reach_m))
        evaluate = config("evaluate", rays.evaluate, settings.cell_m, spreads[2])
        return cls(
            survey,
            screen,
            fixed,
            shortlist,
            replace(shortlist, name="contenders") if has_roofs else shortlist,
            replace(shortlist, name="compare") if has_roofs else shortlist,
            replace(evaluate, name="check", rays=rays.evaluate // 4),
            evaluate,
        )
