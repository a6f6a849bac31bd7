"""geoiaspa prune"""

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, PruneSettings, ReportSettings, TuneSettings


@city_command(
    [*CITY_AND_NETWORK, ReportSettings, NeedSettings, PruneSettings, TuneSettings],
    also=["calibration"],
    is_brief=True,
)
def prune(call: Call) -> None:
    """Drop the masts of --existing that are missed least.

    \b
    Example:
      geoiaspa prune city.gpkg --preset lte-macro --existing sectors.csv --remove 3 --reaim
    """
    result = geoiaspa.prune(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
