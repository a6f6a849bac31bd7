"""geoiaspa link"""

from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import USUAL, Call, city_command
from geoiaspa.settings import CitySettings, LinkSettings


def _end(flag: str, text: str) -> object:
    return typer.Option(flag, metavar="LAT,LON,M", help=text, rich_help_panel=USUAL)


@city_command(
    [CitySettings, LinkSettings],
    also=["frequency_hz", "trees", "input_crs", "column", "unit"],
    is_brief=True,
    usual=["frequency_hz", "rain_rate", "availability", "trees"],
)
def link(
    call: Call,
    *,
    start: Annotated[str, _end("--from", "One end, with its height above the ground.")],
    end: Annotated[str, _end("--to", "The other end.")],
) -> None:
    """Draw the profile of one path, and give its clearance, loss and rain fade.

    CITY may be a results folder too.

    \b
    Example:
      geoiaspa link city.gpkg --from 60.1699,24.9384,35 --to 60.1652,24.9501,30 --frequency 80GHz
    """
    found = geoiaspa.link(call.city, start, end, out=call.out, settings=call.settings)
    call.display.lines(found.summary)
    call.display.done(found.folder, summary=found.summary, link=found.model_dump())
