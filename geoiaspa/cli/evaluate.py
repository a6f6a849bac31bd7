"""geoiaspa evaluate"""

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import BACKHAUL, CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, ProposalSettings, ReportSettings


@city_command(
    [*CITY_AND_NETWORK, *BACKHAUL, ReportSettings, NeedSettings, ProposalSettings],
    also=["aggregation", "utility", "utility_c", "calibration", "min_distance_m"],
    is_brief=True,
)
def evaluate(call: Call) -> None:
    """Write maps and figures for the sites in --existing, or the report of those in --planned.

    \b
    Examples:
      geoiaspa evaluate city.gpkg --preset lte-macro --existing sectors.csv
      geoiaspa evaluate city.gpkg --preset lte-macro --planned surveyed.csv
    """
    result = geoiaspa.evaluate(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
