"""Every publisher of open data as one server on loopback, with files of the real form.

The world that it serves is Helsinki's Esplanade, on a hillside that the real one is not.
"""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import rasterio
import shapely

BOX = (24.944, 60.166, 24.950, 60.169)
WOOD = (24.9445, 60.1688, 24.9495, 60.1696)  # 18 m high, north of the houses
PEOPLE_A_HECTARE = 40
RELEASE = "2026-10-21.0"

# The names of the real tiles there.
GEDTM30 = "dtm/v1.2/gedtm.tif"
COPERNICUS = "Copernicus_DSM_COG_10_N60_00_E024_00_DEM"
QUADKEY = "1201202110"
GHSL = "GHS_POP_E2025_GLOBE_R2023A_54009_100_V1_0_R3_C20"
PATHS = {
    "GEOIASPA_GEDTM30_URL": GEDTM30,
    "GEOIASPA_COPERNICUS_URL": "{tile}/{tile}.tif",
    "GEOIASPA_CANOPY_URL": "chm/{tile}.tif",
    "GEOIASPA_GHSL_URL": "tiles/GHS_POP_E2025_GLOBE_R2023A_54009_100_V1_0_{tile}.zip",
    "GEOIASPA_OVERTURE_URL": "stac",
    "GEOIASPA_OVERTURE_FILES_URL": "bucket",
    "GEOIASPA_OVERPASS_URL": "overpass",
    "GEOIASPA_NOMINATIM_URL": "nominatim",
    "OPENCELLID_URL": "opencellid",
}


def elevation_m(lon, lat):
    return 10 + 2000 * (lon - BOX[0]) + 1000 * (lat - BOX[1])


class Publishers:
    """The server is a process of its own, since GDAL may hold Python's lock while it waits."""

    def __init__(self, folder):
        self.folder = folder
        command = [sys.executable, "-S", Path(__file__).with_name("range_server.py"), str(folder)]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE)
        base = f"http://127.0.0.1:{int(self._process.stdout.readline())}"
        self.variables = {name: f"{base}/{path}" for name, path in PATHS.items()}
        self.variables |= {"no_proxy": "127.0.0.1", "OPENCELLID_API_KEY": ""}

    def sent(self):
        """The bytes that have left it since the last call, by path."""
        log, totals = self.folder / "sent.log", {}
        for line in log.read_text().splitlines() if log.exists() else []:
            path, size = line.split()
            totals[path] = totals.get(path, 0) + int(size)
        log.unlink(missing_ok=True)
        return totals

    def fail(self, path, status):
        """Make it answer so for a file."""
        (self.folder / f"{path}.status").write_text(str(status))

    def stop(self):
        self._process.terminate()
        self._process.wait()
        self._process.stdout.close()


def publish(folder):
    """Write every file."""

    def wood_m(lon, lat):
        west, south, east, north = WOOD
        return 18 * ((west < lon) & (lon < east) & (south < lat) & (lat < north))

    def rough_m(lon, lat):  # so that the file does not compress to nothing
        return elevation_m(lon, lat) + np.random.default_rng(0).uniform(-0.05, 0.05, lon.shape)

    second = 1 / 3600
    write_raster(folder / GEDTM30, rough_m, 4326, (24.5, 60.6), (second, second), 2400, 3.4e38)
    surface = folder / COPERNICUS / f"{COPERNICUS}.tif"
    higher = (24.9, 60.2), (2 * second, second), 250
    write_raster(surface, lambda *at: elevation_m(*at) + 4, 4326, *higher)
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(24.932, 60.174)
    canopy = folder / "chm" / f"{QUADKEY}.tif"
    write_raster(canopy, wood_m, 3857, (x, y), (1.194, 1.194), 2600, dtype="uint8")
    people = folder / "tiles" / f"{GHSL}.tif"
    tile = "ESRI:54009", (1_600_000, 6_900_000), (100, 100), 300, -200, "float64"
    write_raster(people, lambda lon, _: np.full(lon.shape, PEOPLE_A_HECTARE), *tile)
    with zipfile.ZipFile(people.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(people, people.name)
        archive.writestr("GHSL_Data_Package_2023_light.pdf", "")
    people.unlink()
    _publish_overture(folder)
    _publish_services(folder)
    return folder


def write_raster(path, values, crs, corner, pixel, size, nodata=None, dtype="float32", scale=1):
    """A cloud-optimised GeoTIFF. ``values`` is a function of longitude and latitude."""
    steps = np.arange(size) + 0.5
    x, y = np.meshgrid(corner[0] + pixel[0] * steps, corner[1] - pixel[1] * steps)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    transform = rasterio.Affine(pixel[0], 0, corner[0], 0, -pixel[1], corner[1])
    path.parent.mkdir(parents=True, exist_ok=True)
    form = {"compress": "deflate", "level": 1, "blocksize": 256, "overviews": "none"}
    crs = pyproj.CRS(crs).to_wkt()
    with rasterio.open(
        path, "w", "COG", size, size, 1, crs, transform, dtype, nodata, **form
    ) as file:
        file.write(values(lon, lat).astype(dtype), 1)
        file.scales = [scale]


def houses(west=BOX[0], south=BOX[1]):
    """Twelve boxes of 45 by 55 m, in degrees, and their heights."""
    corners = [
        (west + 2e-4 + 1.5e-3 * i, south + 2e-4 + 1e-3 * j) for i in range(4) for j in range(3)
    ]
    return [((x, y, x + 8e-4, y + 5e-4), 14 + n) for n, (x, y) in enumerate(corners)]


def _publish_overture(folder):
    def edges(box):
        return dict(zip(("xmin", "ymin", "xmax", "ymax"), box, strict=True))

    def row(name, box, height_m, **more):
        shared = {"id": name, "geometry": shapely.box(*box).wkb, "bbox": edges(box), "version": 1}
        return (
            shared | {"sources": [{"dataset": "OpenStreetMap"}], "height": float(height_m)} | more
        )

    def building(name, box, height_m):
        return row(name, box, height_m, names={"primary": name}, has_parts=name == "House 0")

    here = [building(f"House {n}", *house) for n, house in enumerate(houses())]
    elsewhere = [building(f"Far {n}", *houses(25 + n / 1e4, 61)[0]) for n in range(6000)]
    (west, south, *_), _ = houses()[0]
    tower = row("Tower", (west, south, west + 3e-4, south + 2e-4), 40, building_id="House 0")
    files = {
        "theme=buildings/type=building/part-0.zstd.parquet": (here + elsewhere, (20, 55, 30, 65)),
        "theme=buildings/type=building_part/part-0.zstd.parquet": ([tower], (20, 55, 30, 65)),
        "theme=buildings/type=building/part-1.zstd.parquet": (None, (-80, 30, -70, 40)),
        "theme=places/type=place/part-0.zstd.parquet": (None, (20, 55, 30, 65)),
    }
    index = []
    for name, (rows, box) in files.items():
        key = f"release/{RELEASE}/{name}"
        link = {"alternate": {"s3": {"href": f"s3://overturemaps-us-west-2/{key}"}}}
        index.append({"type": "Feature", "assets": {"aws": link}, "bbox": edges(box)})
        if rows:
            (path := folder / "bucket" / key).parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(pa.Table.from_pylist(rows), path, 500, compression="none")
    (folder / "stac" / RELEASE).mkdir(parents=True)
    pq.write_table(pa.Table.from_pylist(index), folder / "stac" / RELEASE / "collections.parquet")
    (folder / "stac" / "catalog.json").write_text(
        json.dumps({"type": "Catalog", "latest": RELEASE})
    )


def _publish_services(folder):
    elements = []
    for way, (box, height_m) in enumerate(houses(), 1):
        ring = shapely.box(*box).exterior.coords[:4]
        ids = [10 * way + n for n in range(4)]
        elements += [
            {"type": "node", "id": i, "lon": x, "lat": y}
            for i, (x, y) in zip(ids, ring, strict=True)
        ]
        tags = {"building": "yes", "height": str(height_m)}
        elements.append({"type": "way", "id": way, "nodes": [*ids, ids[0]], "tags": tags})
    west, south, east, north = BOX
    place = {
        **{"place_id": 1, "osm_type": "relation", "osm_id": 2, "importance": 0.5},
        **{"display_name": "Kluuvi, Helsinki", "lat": str(south), "lon": str(west)},
        "boundingbox": [str(edge) for edge in (south, north, west, east)],
        "geojson": shapely.box(*BOX).__geo_interface__,
    }
    for path, answer in {
        "overpass/interpreter": {"version": 0.6, "elements": elements},
        "nominatim/search": [place],
        "opencellid/cell/getInAreaSize": {"count": 7},
        "opencellid/index.html": {},
    }.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(json.dumps(answer))
