"""geoiaspa scene"""

import geoiaspa
from geoiaspa.cli.options import Call, city_command
from geoiaspa.settings import CitySettings


@city_command([CitySettings], also=["column", "unit", "drop_rows"])
def scene(call: Call) -> None:
    """Only build the scene. Its scene.xml loads in plain Sionna."""
    xml = geoiaspa.scene(call.city, out=call.out, settings=call.settings)
    call.display.done(xml.parent.parent)
