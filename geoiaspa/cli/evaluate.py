"""geoiaspa evaluate"""

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, ReportSettings


@city_command(
    [*CITY_AND_NETWORK, ReportSettings, NeedSettings],
    also=["aggregation", "utility", "utility_c", "calibration"],
    is_brief=True,
)
def evaluate(call: Call) -> None:
    """Write maps and figures for the sites in --existing.

    \b
    Example:
      geoiaspa evaluate city.gpkg --preset lte-macro --existing sectors.csv
    """
    result = geoiaspa.evaluate(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
