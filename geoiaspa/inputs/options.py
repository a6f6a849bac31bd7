"""The few settings that each reader takes. Fields are named as in ``Settings``."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Self

from geoiaspa.network.carrier import Carrier
from geoiaspa.settings import Settings
from geoiaspa.settings.calibration import LevelKind


@dataclass(frozen=True)
class _Picked:
    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(**{field.name: getattr(settings, field.name) for field in fields(cls)})


@dataclass(frozen=True)
class TableOptions(_Picked):
    """What a table or a layer may leave open."""

    column: tuple[str, ...]
    input_crs: str | None
    position_columns: str | None
    encoding: str | None
    decimal: str | None


@dataclass(frozen=True)
class RowFilter(_Picked):
    """Which rows of a site list to keep."""

    operator: str | None
    radio: str | None
    min_samples: int
    max_age_days: int | None


@dataclass(frozen=True)
class SiteOptions(_Picked):
    """How to read a site list's columns, and what a row takes where they are silent."""

    decimal: str | None
    uniform_sites: bool
    merge_sites: bool
    sectors: int | None
    frequency_hz: float
    names_carriers: bool
    standing_carriers: tuple[Carrier, ...]
    carriers_on_air: tuple[Carrier, ...]
    tx_height_m: float
    power_dbm: float
    mast_m: float
    site_height_unit: str | None
    site_power_unit: str | None
    site_power_kind: str | None
    site_gain_unit: str | None
    site_tilt_positive: str | None


@dataclass(frozen=True)
class LogOptions(_Picked):
    """How to read a log of measurements."""

    level_kind: LevelKind | None
    measured_site_column: str | None
    technology: str | None
    operator: str | None
    radio: str | None
    frequency_hz: float
    bandwidth_hz: float


@dataclass(frozen=True)
class CandidateOptions(_Picked):
    """Where our own candidates stand."""

    spacing_m: float
    tx_height_m: float
    mast_m: float
    power_dbm: float
    is_buildable: bool
    site_margin_m: float


@dataclass(frozen=True)
class CostOptions(_Picked):
    cost_column: str | None
    default_cost: float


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
