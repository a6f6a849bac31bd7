"""The city that the settings describe."""

from dataclasses import fields
from pathlib import Path

import geopandas as gpd

from geoiaspa.inputs.input_file import files_given
from geoiaspa.inputs.roles import ROLES, named_roles, stated_units
from geoiaspa.inputs.tables.columns import named_column
from geoiaspa.inputs.tables.sources import city_layers
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.load import load_city
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.lengths import metres_in

log = Notes(__name__)

_WIDEST_MARGIN_M = 5000


def read_city(
    source: str | Path | gpd.GeoDataFrame | None, settings: Settings, area: gpd.GeoDataFrame | None
) -> City:
    """``source`` None downloads ``place`` or ``bbox``. ``area`` may be in any CRS."""
    options = {field.name: getattr(settings, field.name) for field in fields(Options)}
    for name, header in named_roles(settings.column):
        if "buildings" in (role := ROLES[name]).files:
            options[str(role.setting)] = header
    for name, unit in stated_units(settings.unit).items():
        if "buildings" in ROLES[name].files:
            options["height_unit"] = "m" if metres_in(unit) == 1 else "ft"
    if "margin_m" not in settings.model_fields_set:  # the ground should reach the farthest mast
        options["margin_m"] = max(settings.margin_m, min(settings.site_margin_m, _WIDEST_MARGIN_M))
    city = load_city(source, area=area, **options)
    if settings.drop_rows and not (files_given(settings).keys() | city_layers(source)) - {"area"}:
        for header, _, value in (pair.partition("=") for pair in settings.drop_rows):
            if not (value and named_column(city.buildings, header)):
                log.warning(
                    f"{setting('drop_rows', f'{header}={value}')} leaves out no building. Give one "
                    "of their file's columns, and a value that is not blank."
                )
    return city
