"""Groups of settings that are passed on without a file. Fields are named as in ``Settings``."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Self

from geoiaspa.settings import Settings


@dataclass(frozen=True)
class _Picked:
    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(**{field.name: getattr(settings, field.name) for field in fields(cls)})


@dataclass(frozen=True)
class RowFilter(_Picked):
    """Which rows of a site list to keep."""

    operator: str | None
    radio: str | None
    min_samples: int
    max_age_days: int | None


@dataclass(frozen=True)
class DemandOptions(_Picked):
    demand_kind: str | None
    demand_points: str | None
    cell_m: float


@dataclass(frozen=True)
class ReceiverOptions(_Picked):
    rx_heights_m: tuple[float, ...]
    flat_receivers: bool
    indoors: bool
    indoor_share: float | None
