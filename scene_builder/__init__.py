"""GIS data in, a Mitsuba scene for Sionna RT out.

>>> city = scene_builder.load_city("buildings.gpkg", dem="terrain.tif")
>>> city.write(Path("scene"))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scene_builder.area import built_up_area
    from scene_builder.city import City, Material
    from scene_builder.errors import InputError
    from scene_builder.load import load_city

__all__ = ["City", "InputError", "Material", "built_up_area", "load_city"]

_MODULES = {
    "City": "city",
    "InputError": "errors",
    "Material": "city",
    "built_up_area": "area",
    "load_city": "load",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, since `geoiaspa --help` passes through this package.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
