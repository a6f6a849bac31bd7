"""Which rows of a table are buildings, and their footprints in metres."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.errors import InputError
from scene_builder.geometry.extent import crs_for
from scene_builder.geometry.footprints import clean
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers import tags

logger = Notes(__name__)

_LARGEST_MEDIAN_M2 = 200_000
_SMALLEST_MEDIAN_M2 = 12  # a house of 130 m², where metres were taken for feet


@dataclass(frozen=True)
class FootprintCounts:
    """What became of the rows."""

    read: int
    repaired: int
    dropped: dict[str, int]  # by reason

    @property
    def kept(self) -> int:
        return self.read - sum(self.dropped.values())

    def dropped_in_words(self) -> str:
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in self.dropped.items() if n)
        return f"{sum(self.dropped.values()):,} dropped" + (f" ({reasons})" if reasons else "")


def near(table: gpd.GeoDataFrame, reach: gpd.GeoSeries | None, name: str) -> gpd.GeoDataFrame:
    """The rows that meet ``reach``, by their boxes, since their shapes may be invalid."""
    if reach is not None:
        shape = reach.segmentize(200).to_crs(table.crs).iloc[0]
        shapes = table.geometry.to_numpy()
        if table.crs.is_geographic and shape.bounds[2] - shape.bounds[0] > 180:
            shape, shapes = _across_antimeridian(shape), _across_antimeridian(shapes)
        shapely.prepare(shape)
        table = table[shapely.intersects(shape, shapely.envelope(shapes))]
        if table.empty:
            raise InputError(
                f"{name} has no buildings in or near {setting('area')}. Check that both show the "
                "same place, and the CRS of each."
            )
    if not np.isfinite(shapely.bounds(table.geometry.to_numpy())).any():
        raise InputError(f"{name} has no buildings. Give a file with building footprints.")
    return table.reset_index(drop=True)


def _across_antimeridian(shapes: np.ndarray) -> np.ndarray:
    return shapely.transform(shapes, lambda x, y: (x % 360, y), interleaved=False)


def select(
    table: gpd.GeoDataFrame, has_height: np.ndarray, left_out: dict[str, int], name: str
) -> tuple[gpd.GeoSeries, FootprintCounts]:
    """The footprints of the buildings above ground, indexed by their rows in ``table``.

    ``left_out`` counts, by reason, the features of the file that are not in the table.
    """
    crs = crs_for(table.geometry)
    shapes, repaired = clean(table.geometry.force_2d().to_crs(crs).to_numpy())
    if "was_open" in table:
        repaired |= table["was_open"].to_numpy(bool)
    points_or_lines = np.isin(shapely.get_dimensions(table.geometry.to_numpy()), (0, 1))
    missing = shapely.is_missing(shapes)
    reasons = {
        "not polygons": missing & points_or_lines,
        "without area": missing,
        "not buildings": tags.is_other_feature(table),
        "underground": tags.is_underground(table, has_height),
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""))
    keep = (reason == "").to_numpy()
    dropped = {cause: int((reason == cause).sum()) for cause in reasons}
    tally = FootprintCounts(
        len(table) + sum(left_out.values()), int(repaired[keep].sum()), dropped | left_out
    )
    if not keep.any():
        raise InputError(
            f"{name} has no buildings: {tally.read:,} read, {tally.dropped_in_words()}. Give "
            f"footprints as polygons, and check {setting('layer')} and {setting('crs')}."
        )
    typical_m2 = np.median(shapely.area(shapes[keep]))
    if typical_m2 > _LARGEST_MEDIAN_M2:
        logger.warning(
            f"{name}: the typical polygon covers {typical_m2 / 10000.0:,.0f} hectares, which is a "
            f"district rather than a building. Check {setting('layer')} and {setting('crs')}."
        )
    elif typical_m2 < _SMALLEST_MEDIAN_M2 and keep.sum() >= 20:
        logger.warning(
            f"{name}: the typical polygon covers {typical_m2:.1f} m², which is small for a "
            f"building. Check {setting('layer')}, and the unit of the CRS ({table.crs.name}) or "
            f"give {setting('crs')}."
        )
    return gpd.GeoSeries(shapes, crs=crs)[keep], tally
