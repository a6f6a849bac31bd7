"""The versions that a result depends on."""

from functools import cache
from importlib.metadata import version

_PACKAGES = (
    "geoiaspa",
    "sionna-rt",
    "mitsuba",
    "drjit",
    "numpy",
    "numba",
    "geopandas",
    "rasterio",
    "xarray",
    "zarr",
)


_version = cache(version)  # Each call searches the disk.


def versions() -> dict[str, str]:
    return {package: _version(package) for package in _PACKAGES}
