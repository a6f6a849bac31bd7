"""geoiaspa tune"""

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, ReportSettings, TuneSettings


@city_command(
    [*CITY_AND_NETWORK, ReportSettings, NeedSettings, TuneSettings],
    also=["calibration"],
    is_brief=True,
)
def tune(call: Call) -> None:
    """Re-aim the sectors in --existing, and rank the changes.

    \b
    Example:
      geoiaspa tune city.gpkg --preset lte-macro --existing sectors.csv --max-changes 10
    """
    result = geoiaspa.tune(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
