"""Settings that decide sites, zones, candidates, receivers and demand."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from geoiaspa.settings.base import SHARE, Group, joined
from geoiaspa.settings.layers import Layer, Layers


def _listed(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


def _pairs(value: object) -> object:
    """Let TOML and Python give a table, or a single NAME=VALUE."""
    if isinstance(value, dict):
        headers = {role: each if isinstance(each, list) else [each] for role, each in value.items()}
        return [f"{role}={header}" for role in headers for header in headers[role]]
    return [value] if isinstance(value, str) else value


def _two_parts(form: str, may_be_blank: bool, pairs: tuple[str, ...]) -> tuple[str, ...]:
    split = [[part.strip() for part in pair.partition("=")] for pair in pairs]
    if not all(name and sign and (value or may_be_blank) for name, sign, value in split):
        raise ValueError(f"give {form}")
    return tuple(map("".join, split))


def _in_form(form: str, *, may_be_blank: bool = False) -> AfterValidator:
    return AfterValidator(lambda pairs: _two_parts(form, may_be_blank, pairs))


def _on_earth(heights_m: tuple[float, ...]) -> tuple[float, ...]:
    """The bounds are wide, because flat receivers take these heights as elevations."""
    if len(heights_m) > 100 or not all(-500 <= height <= 9000 for height in heights_m):
        raise ValueError("give at most 100 heights from -500 to 9,000 m, such as 1.5,5")
    return heights_m


Names = Annotated[str | None, BeforeValidator(joined)]
_Pairs = Annotated[tuple[str, ...], BeforeValidator(_pairs)]


class InputSettings(Group):
    exclude: Layers = Field((), description="No new sites here. May be repeated.")
    exclusion_buffer_m: float = Field(
        0,
        ge=0,
        le=100_000,
        description="Widen every exclusion zone by this, m. Points and lines need it.",
    )

    districts: Layer | None = Field(None, description="Polygons by which the figures are tabled.")

    existing: Layer | None = Field(None, description="Sites that stay: a file, or opencellid.")
    reference: Layer | None = Field(
        None, description="Sites to compare the plan with: a file, or opencellid."
    )
    operator: Names = Field(
        None, description="Keep these operators' sites: MCC-MNC or names, comma-separated."
    )
    radio: Names = Field(None, description="Keep these radio types, such as LTE,NR.")
    min_samples: int = Field(
        0, ge=0, le=10**9, description="Keep OpenCellID cells with at least this many measurements."
    )
    max_age_days: int | None = Field(
        None, ge=1, le=36_500, description="Keep OpenCellID cells seen within this many days."
    )
    merge_sites: bool = Field(True, description="Merge rows that share a mast or a position.")
    site_margin_m: float = Field(
        250, ge=0, le=100_000, description="Keep sites up to this far outside the area, m."
    )
    uniform_sites: bool = Field(
        False, description="Ignore heights and powers in site files: use --tx-height and --power."
    )
    site_height_column: str | None = Field(
        None, description="The column of antenna heights above the ground, or none."
    )
    site_height_unit: Literal["m", "ft"] | None = Field(
        None, description="Unit of antenna heights where a file states none."
    )
    site_power_column: str | None = Field(None, description="The column of powers, or none.")
    site_power_unit: Literal["dBm", "dBW", "mW", "W", "kW"] | None = Field(
        None, description="Unit of powers where a file states none."
    )

    input_crs: str | None = Field(
        None, description="CRS of site, zone, area and demand files that state none."
    )
    column: Annotated[_Pairs, _in_form("ROLE=HEADER, such as azimuth=Richtung")] = Field(
        (), description="What a table's column means, such as azimuth=Richtung. May be repeated."
    )
    unit: Annotated[_Pairs, _in_form("ROLE=UNIT, such as tree_height=ft")] = Field(
        (),
        description="A role's unit where a file states none, as tree_height=ft. May be repeated.",
    )
    drop_rows: Annotated[
        _Pairs, _in_form("COLUMN=VALUE, such as status=Removed", may_be_blank=True)
    ] = Field(
        (),
        description="Leave out a table's rows, such as status=Removed. May be repeated.",
    )
    position_columns: Names = Field(
        None, description="Columns of a table that hold positions: X,Y or a single one."
    )
    encoding: str | None = Field(None, description="Encoding of CSV files, such as cp1250.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark, where a file leaves 1,234 open."
    )

    trees: Literal["none", "auto"] | Layer | None = Field(
        None,
        union_mode="left_to_right",
        description="Woods or trees with heights, a raster of canopy height, or auto to fetch it. "
        "Default: LiDAR's trees, or OpenStreetMap's woods where they come with the buildings.",
    )

    demand: Literal["auto"] | Layer | None = Field(
        None,
        union_mode="left_to_right",
        description="User density, or auto to fetch the residents. Default: uniform.",
    )
    demand_column: Names = Field(None, description="The column, or raster band, of demand.")
    demand_kind: Literal["count", "density"] | None = Field(
        None, description="Whether a demand polygon holds a total or an amount per area."
    )
    demand_points: Literal["exact", "centres", "corners"] | None = Field(
        None,
        description="Whether demand points are exact places, or a grid's centres or south-west "
        "corners. Default: centres if they form a grid, and exact for fixed wireless.",
    )

    candidates: Layer | None = Field(None, description="Your own candidates. Default: a grid.")
    rooftops: bool = Field(False, description="Candidates are masts on roofs.")
    mast_m: float = Field(
        3, gt=0, le=1000, description="Height of a rooftop mast above its roof, m."
    )
    max_mast_m: float | None = Field(
        None,
        gt=0,
        le=100,
        description="How far above its roof the plan may raise an antenna, m. Default: 9 in the "
        "macro presets.",
    )
    any_roof: bool = Field(
        False, description="Do not ask whether a preset's candidates and aims can be built."
    )
    mandatory: Layer | None = Field(None, description="New sites that the plan must hold.")
    costs: Layer | None = Field(None, description="Polygons with the cost of a site in each.")
    cost_column: str | None = Field(None, description="The column of costs.")
    default_cost: float = Field(1, gt=0, le=1e15, description="Cost of a site that no file prices.")
    spacing_m: float = Field(20, gt=0, le=30_000, description="Spacing of the candidate grid, m.")
    tx_height_m: float = Field(20, gt=0, le=1000, description="Antenna height above the ground, m.")
    power_dbm: float = Field(
        40, ge=-30, le=90, description="Power of a site, or of each sector, dBm."
    )

    cell_m: float = Field(5, gt=0, le=5000, description="Pixel size of the output rasters, m.")
    rx_heights_m: Annotated[
        tuple[float, ...], BeforeValidator(_listed), AfterValidator(_on_earth)
    ] = Field(
        (1.5,),
        min_length=1,
        description="Receiver heights above the ground, m, such as 1.5,5.",
        examples=["1.5,5"],
    )
    indoors: bool = Field(False, description="Count pixels inside buildings as those outside.")
    indoor_share: Annotated[float | None, SHARE] = Field(
        None, ge=0, le=1, description="Share of the users who are inside buildings, such as 80%."
    )
    floors: bool = Field(
        False, description="Indoor users are on every floor. On in the macro presets."
    )
    flat_receivers: bool = Field(
        False, description="Put receivers on flat planes at absolute heights, as the paper does."
    )
