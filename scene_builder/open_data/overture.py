"""Overture's buildings. Its catalogue names the newest release, and the box of each of its files.

A file is GeoParquet whose groups of rows have boxes too, so only the groups nearby are fetched.
"""

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import shapely

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.open_data.web import OutageError, RemoteFile, get, with_mend
from scene_builder.readers.cache import answers_of
from scene_builder.readers.crs import WGS84
from scene_builder.readers.geoparquet import rows_near
from scene_builder.readers.tags import with_tags_unpacked
from scene_builder.servers import OVERTURE, OVERTURE_FILES

logger = Notes(__name__)

_FOLDER = "/theme=buildings/"  # it holds the buildings and their parts


def overture_buildings(outline: shapely.Geometry) -> gpd.GeoDataFrame:
    """The buildings that meet an outline in degrees. They are cached for the next run."""
    kept = answers_of("OpenData").cache(_download)
    with with_mend(f"give {setting('footprints', 'osm')} or a file", OVERTURE, OVERTURE_FILES):
        table, release = kept(OVERTURE.address, OVERTURE_FILES.address, outline.bounds)
    table = table[shapely.intersects(outline, table.envelope.to_numpy())]
    if table.empty:
        raise InputError(
            f"Overture has no buildings here. Check the place; the order in {setting('bbox')} is "
            "WEST,SOUTH,EAST,NORTH."
        )
    logger.info(f"The buildings are from Overture's release {release}.")
    return with_tags_unpacked(table.reset_index(drop=True))


def _download(catalogue: str, store: str, box: tuple[float, ...]) -> tuple[gpd.GeoDataFrame, str]:
    logger.info("Fetching the buildings from Overture.")
    near, server = rows_near(box), OVERTURE
    try:
        release = str(get(server, f"{catalogue}/catalog.json").json()["latest"])
        index = get(server, f"{catalogue}/{release}/collections.parquet").content
        files = pq.read_table(pa.BufferReader(index), columns=["assets", "bbox"]).filter(near)
        # Only the path of each s3://bucket/path is taken, so that no other server is ever asked.
        links = (each["aws"]["alternate"]["s3"]["href"] for each in files["assets"].to_pylist())
        paths = sorted(link.split("/", 3)[3] for link in links if _FOLDER in link)
        server = OVERTURE_FILES
        parts = [_rows(RemoteFile(server, f"{store}/{path}"), near) for path in paths]
    except OutageError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        cause = f"{type(error).__name__}: {str(error).strip('. ')[:100]}"
        raise OutageError(f"{server.name} sent something unexpected ({cause}).") from None
    rows = pd.concat(parts or [pd.DataFrame({"geometry": []})], ignore_index=True)
    shapes = shapely.from_wkb(rows.pop("geometry").to_numpy(object), on_invalid="fix")
    return gpd.GeoDataFrame(rows, geometry=shapes, crs=WGS84), release


def _rows(file: RemoteFile, near: ds.Expression) -> pd.DataFrame:
    # Without threads, since Arrow's own would call into Python while the interpreter exits.
    groups = ds.ParquetFileFormat().make_fragment(file).subset(near).row_groups
    table = pq.ParquetFile(file).read_row_groups([group.id for group in groups], use_threads=False)
    return table.filter(near).to_pandas(ignore_metadata=True)
