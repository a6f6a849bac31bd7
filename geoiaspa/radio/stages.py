"""The stages of tracing that settings ask for."""

from __future__ import annotations

from dataclasses import dataclass

from geoiaspa.radio.spec import Stage
from geoiaspa.radio.store import ROOT_STAGE
from geoiaspa.settings import Settings

_SCREEN_CELL_M = 20
_SHORTLIST_CELL_M = 5


@dataclass(frozen=True)
class Stages:
    screen: Stage  # every candidate: few rays, coarse cells
    fixed: Stage  # the existing sites, on the screening cells
    shortlist: Stage  # the contenders again, with many rays
    check: Stage  # fresh rays that confirm a refinement: a quarter of the next stage's
    evaluate: Stage  # fresh rays for every reported figure

    @classmethod
    def of(cls, settings: Settings) -> Stages:
        rays, aimed = settings.rays, not settings.plain_rays

        def stage(name: str, count: int, cell_m: float, screening: bool = False) -> Stage:
            return Stage(
                name,
                count,
                settings.seed,
                factor=max(1, round(cell_m / settings.cell_m)),
                aimed=aimed or screening,
                pooled=aimed and not screening,
                # Too few rays reach each edge in screening, and diffraction cannot be batched.
                diffraction=settings.diffraction and not screening,
            )

        return cls(
            stage(ROOT_STAGE, rays.screen, _SCREEN_CELL_M, screening=True),
            stage("fixed", rays.shortlist, _SCREEN_CELL_M, screening=True),
            stage("shortlist", rays.shortlist, _SHORTLIST_CELL_M),
            stage("check", rays.evaluate // 4, settings.cell_m),
            stage("evaluate", rays.evaluate, settings.cell_m),
        )
