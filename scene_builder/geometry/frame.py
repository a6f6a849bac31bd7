"""Where on Earth a scene lies."""

from dataclasses import dataclass

from pyproj import CRS


@dataclass(frozen=True)
class LocalFrame:
    """Local metres: ``crs`` coordinates less the origin. Mitsuba is float32, so stay near zero."""

    crs: CRS
    origin_x: float
    origin_y: float
