"""Which masts were added, dropped, moved or re-aimed between two results.

Ids cannot tell, since each plan numbers its masts by rank. Two masts are the same one if they stand
in one place; else if they alone bear a name; else if they are a nearest pair within ``_NEAR_M``.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from geoiaspa.records.report import Report

_SAME_M, _NEAR_M = 0.05, 100
_UNNAMED = re.compile(r"(row \d+)?")  # a row's number changes when another row goes
COLUMNS: dict[str, type] = {
    **{"change": str, "name": str, "site_id": int, "site_id_before": int, "x": float, "y": float},
    **{"moved_m": float, "raised_m": float, "aims": str, "aims_before": str},
}


class ListedMast(NamedTuple):
    site_id: int
    name: str
    x: float
    y: float
    z: float
    aims: list[tuple[float, float]]  # azimuth and tilt; none in the first release's reports
    equipment: list[tuple[str, float]]  # antenna and dBm


def listed_masts(report: Report, names: Mapping[int, str], crs: str) -> list[ListedMast]:
    """Those that its figures are of. The layers may have been edited since."""
    network = report.comparisons[0]
    to_crs, masts = Transformer.from_crs(report.crs, crs, always_xy=True), []
    for row, (site_id, (x, y, z, _)) in enumerate(zip(report.site_ids, network.sites, strict=True)):
        own = [sector for sector in network.sectors if sector[0] == row]
        aims = sorted((round(s[2], 1) % 360, round(s[3], 1)) for s in own)
        equipment = sorted((report.antennas[s[5]].name, round(s[4], 1)) for s in own)
        x, y = to_crs.transform(x, y)
        masts.append(ListedMast(site_id, names.get(site_id, ""), x, y, z, aims, equipment))
    return masts


def mast_changes(before: list[ListedMast], after: list[ListedMast], crs: str) -> gpd.GeoDataFrame:
    """The table that ``Difference.masts`` describes."""
    pairs = _pairs(before, after)
    rows = [_row(before[pairs[n]] if n in pairs else None, mast) for n, mast in enumerate(after)]
    rows += [_row(mast, None) for n, mast in enumerate(before) if n not in pairs.values()]
    table = pd.DataFrame([row for row in rows if row["change"]], columns=list(COLUMNS))
    table = table.astype({name: "Int64" if kind is int else kind for name, kind in COLUMNS.items()})
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["x"], table["y"]), crs=crs)


def _pairs(before: list[ListedMast], after: list[ListedMast]) -> dict[int, int]:
    """For each later mast that was there before, its place in that list."""
    apart_m = cdist(*(np.reshape([(m.x, m.y) for m in side], (-1, 2)) for side in (after, before)))
    counts = Counter(mast.name for mast in before) | Counter(mast.name for mast in after)
    unique = {name for name, count in counts.items() if count == 1 and not _UNNAMED.fullmatch(name)}
    named = np.array([[n.name == o.name and n.name in unique for o in before] for n in after], bool)
    pairs: dict[int, int] = {}
    for possible in (apart_m <= _SAME_M, named.reshape(apart_m.shape), apart_m <= _NEAR_M):
        possible[list(pairs)] = possible[:, list(pairs.values())] = False
        found = linear_sum_assignment(np.where(possible, apart_m, 1e9))
        pairs |= {int(new): int(old) for new, old in zip(*found, strict=True) if possible[new, old]}
    return pairs


def _row(old: ListedMast | None, new: ListedMast | None) -> dict[str, object]:
    mast = new or old
    assert mast
    row: dict[str, object] = {"name": mast.name, "x": round(mast.x, 3), "y": round(mast.y, 3)}
    for side, ending in ((new, ""), (old, "_before")):
        row[f"site_id{ending}"] = side and side.site_id
        row[f"aims{ending}"] = ", ".join(f"{a:g}/{t:g}" for a, t in side.aims) if side else ""
    if not (old and new):
        return row | {"change": "added" if new else "dropped"}
    moved_m, raised_m = math.dist((old.x, old.y), (new.x, new.y)), new.z - old.z
    has_sectors, stays = bool(old.aims and new.aims), moved_m <= _SAME_M
    changes = {
        "moved": not stays,
        "raised": stays and raised_m > _SAME_M,
        "lowered": stays and raised_m < -_SAME_M,
        "re-aimed": has_sectors and len(old.aims) == len(new.aims) and old.aims != new.aims,
        "re-equipped": has_sectors and old.equipment != new.equipment,
    }
    change = ", ".join(name for name, holds in changes.items() if holds)
    return row | {"change": change, "moved_m": round(moved_m, 2), "raised_m": round(raised_m, 2)}
