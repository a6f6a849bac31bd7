"""geoiaspa inspect"""

from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import Call, city_command
from geoiaspa.settings import AntennaSettings, CitySettings, InputSettings, MeasurementSettings

_READING = {
    *("column", "position_columns", "input_crs", "encoding", "decimal", "operator", "radio"),
    *("merge_sites", "exclusion_buffer_m", "antennas", "level_kind", "technology"),
    *("unit", "drop_rows", "layer", "crs", "height_unit", "z_values"),
    *("dem_crs", "dem_unit"),
}
_SETTINGS = [
    name
    for group in (InputSettings, AntennaSettings, MeasurementSettings, CitySettings)
    for name in group.model_fields
    if name in _READING
    or name.endswith("_column")
    or (name.startswith("site_") and name != "site_margin_m")
]
_READ_AS = (
    "existing, reference, candidates, mandatory, measurements, exclude, demand, costs, area, "
    "trees, needs, districts, fibre, buildings, antenna, raster or lidar. Default: by its "
    "columns."
)


@city_command([], also=[*_SETTINGS, "frequency_hz"], file_help="Any input, as FILE or FILE:LAYER.")
def inspect(
    call: Call,
    *,
    read_as: Annotated[str | None, typer.Option(help=_READ_AS, metavar="KIND")] = None,
) -> None:
    """Show how a file would be read: each column's role, and the rows kept and dropped."""
    found = geoiaspa.inspect(str(call.city), read_as=read_as, settings=call.settings)
    if account := found.account:
        call.display.table(
            ["Column", "Role", "Values"],
            [
                [each.header, each.role or "(not read)", " | ".join(each.values)]
                for each in account.columns
            ],
            f"Read as {found.read_as}; --read-as names another kind, and --column ROLE=HEADER "
            "corrects a role.",
            is_text=True,
        )
    if found.refusal:
        raise found.refusal
    call.display.done(None, read_as=found.read_as)
