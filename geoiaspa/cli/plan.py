"""geoiaspa plan"""

from dataclasses import asdict
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import BACKHAUL, CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, PlacementSettings, ReportSettings


@city_command(
    [*CITY_AND_NETWORK, *BACKHAUL, ReportSettings, NeedSettings, PlacementSettings],
    also=["calibration"],
    is_brief=True,
)
def plan(
    call: Call,
    *,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only read the inputs and estimate time, memory and disk."),
    ] = False,
) -> None:
    """Choose sites, and write layers, rasters and a report.

    \b
    Examples:
      geoiaspa plan city.gpkg --preset lte-macro --sites 12 --exclude parks.shp
      geoiaspa plan city.gpkg --preset lte-macro --active-users 300 --min-rate 2 --coverage 95%
    """
    if dry_run:
        found = geoiaspa.plan(call.city, settings=call.settings, dry_run=True)
        call.display.done(None, **asdict(found))
        return
    result = geoiaspa.plan(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
