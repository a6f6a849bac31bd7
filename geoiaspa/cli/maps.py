"""geoiaspa maps"""

import geoiaspa
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command


@city_command(CITY_AND_NETWORK)
def maps(call: Call) -> None:
    """Only ray-trace every candidate's map, for xarray.

    The maps have pixels of about 20 m and few rays. With --cell, they have pixels of that size and
    the rays of a report, which --evaluation-rays sets.

    \b
    Examples:
      geoiaspa maps city.gpkg --preset lte-macro
      geoiaspa maps sionna:florence --preset paper --cell 1 --out stack
    """
    store = geoiaspa.maps(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    call.display.done(store.parent)
