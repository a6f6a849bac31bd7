"""geoiaspa upgrade"""

import geoiaspa
from geoiaspa.cli import summary
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import NeedSettings, ReportSettings


@city_command(
    [*CITY_AND_NETWORK, NeedSettings, ReportSettings],
    also=["sites", "coverage", "budget", "baselines", "calibration"],
    is_brief=True,
)
def upgrade(call: Call) -> None:
    """Choose the masts of --existing that get --new-carriers.

    \b
    Example:
      geoiaspa upgrade city.gpkg --preset lte-macro --existing sectors.csv --sites 5 \\
        --carriers lte:1800MHz:20MHz --new-carriers nr:3.5GHz:100MHz:64T
    """
    result = geoiaspa.upgrade(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    summary.show(result, call.display)
