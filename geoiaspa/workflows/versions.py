"""The versions that a result depends on."""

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


def versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}
