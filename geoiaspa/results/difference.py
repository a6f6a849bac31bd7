"""What differs between two results: figures, masts, maps and settings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401 - adds the .rio accessor
import xarray as xr

from geoiaspa.optimise.criterion import Merit
from geoiaspa.records.report import Report
from geoiaspa.results.mast_pairs import listed_masts, mast_changes
from geoiaspa.results.verdict import Shift, Side, verdict
from scene_builder.messages import setting

COMPARED_RASTERS = {"throughput": "Mbit/s", "rate": "Mbit/s", "rsrp": "dB", "sinr": "dB"}
_IN_WORDS = {
    "covered_share": "covered users {:.1%} to {:.1%}",
    "user_rate_mbps": "typical user's rate {:.2f} to {:.2f} Mbit/s",
    "user_edge_mbps": "slowest 5% {:.2f} to {:.2f} Mbit/s",
}
_MOST_SETTINGS = 6
_TERMS = {"min_rsrp_dbm", "min_rate_mbps", "min_uplink_mbps", "min_servers", "traffic_mbps"}
_UNLIKE = (
    "The two were scored for other users, needs or traffic, or under another model, so not all of "
    "the change is the network's."
)


class UserRates(NamedTuple):
    """Both arrays are by (height, y, x), with the upper floors after the receiver heights."""

    throughput_mbps: np.ndarray
    weights: np.ndarray

    def stand_as(self, other: UserRates) -> bool:
        """Whether both have as many of their users at each pixel."""
        ours, theirs = self.weights, other.weights
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-4, atol=0)


class ComparedResult(NamedTuple):
    """What a comparison needs of a Result or a results folder."""

    report: Report
    names: Mapping[int, str]  # by site_id
    rasters: xr.Dataset
    users: UserRates | None = None  # Most folders of earlier releases have no map of that rate.


class Difference(pd.DataFrame):
    """Two results side by side: a DataFrame with the columns ``figure``, ``before`` and ``after``.

    Attributes
    ----------
    verdict : str
        Whether the later network is better or worse, and for whom.
    masts : GeoDataFrame
        A point for each mast that differs. Its ``change`` is added or dropped, or one or more of
        moved, raised, lowered, re-aimed and re-equipped. The other columns are ``name``,
        ``site_id``, ``site_id_before``, ``x``, ``y``, ``moved_m``, ``raised_m`` (in elevation), and
        ``aims`` and ``aims_before`` (each sector's azimuth/tilt).
    rasters : xarray.Dataset
        After less before, on the later result's pixels, at the heights that both have:
        ``throughput`` and ``rate`` (Mbit/s), ``rsrp`` and ``sinr`` (dB). NaN where either has no
        value.
    settings : list of str
        The names of those that differ.
    """

    _metadata = ["verdict", "masts", "rasters", "settings"]  # noqa: RUF012 - pandas' own way
    verdict: str
    masts: gpd.GeoDataFrame
    rasters: xr.Dataset
    settings: list[str]


def difference(before: ComparedResult, after: ComparedResult) -> Difference:
    old, new = dict(before.report.figures), dict(after.report.figures)
    rows = [(name, old[name], new[name]) for name in new if {old[name], new[name]} != {None}]
    table = pd.DataFrame(rows, columns=["figure", "before", "after"])
    found = Difference(table.astype({"before": float, "after": float}))
    crs = after.report.crs
    old_masts, new_masts = (listed_masts(side.report, side.names, crs) for side in (before, after))
    found.masts = mast_changes(old_masts, new_masts, crs)
    found.rasters = _subtracted(before.rasters, after.rasters)
    was, now = before.report.settings, after.report.settings
    found.settings = [name for name in now if name in was and _differs(was[name], now[name])]
    found.verdict = _verdict(before, after)
    return found


def _verdict(before: ComparedResult, after: ComparedResult) -> str:
    """Who gains and who loses, if both count the same users, and then the verdict itself."""
    reports = before.report, after.report
    needs = {(each.settings.get("coverage"), each.settings.get("target")) for each in reports}
    sides = []
    for report in reports:
        merit = Merit(**report.merit) if report.merit else None
        if merit and len(needs) > 1:  # Gaps to different needs cannot be set against each other.
            merit = merit._replace(gap=0)
        sides.append(Side(dict(report.figures), merit))
    old, new = sides
    shift = None
    is_like_for_like = _terms(before.report) == _terms(after.report)
    if before.users and after.users:
        is_same_grid = before.rasters.rio.bounds() == after.rasters.rio.bounds()
        if is_same_grid and before.users.stand_as(after.users):
            shift = Shift.of(before.users.throughput_mbps, *after.users)
        else:
            is_like_for_like = False
    lines = ["" if is_like_for_like else _UNLIKE, str(shift or ""), verdict(old, new, shift)]
    return " ".join(filter(None, lines))


def _terms(report: Report) -> tuple[object, ...]:
    """What a network was judged by, beside where its users are."""
    if report.need is None:
        return (report.propagation,)
    need = report.need.model_dump(include=_TERMS)
    zones = [zone.model_dump(include=_TERMS) for zone in report.need.zones]
    return report.propagation, round(report.need.crowd, 3), need, zones


def _differs(old: object, new: object) -> bool:
    """Files go by their names, since QGIS copies a layer to a new folder for each run."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) != len(new) or any(map(_differs, old, new))
    if isinstance(old, str) and isinstance(new, str):
        return PureWindowsPath(old).name != PureWindowsPath(new).name  # it takes both slashes
    return old != new


def _subtracted(before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
    names = [name for name in COMPARED_RASTERS if name in before and name in after]
    heights_m = np.intersect1d(before["height"], after["height"]) if names else np.empty(0)
    if not len(heights_m):
        return xr.Dataset()
    found = xr.Dataset()
    for name in names:
        old, new = (
            side[name].drop_duplicates("height").sel(height=heights_m) for side in (before, after)
        )
        old = old.rio.write_nodata(np.nan).rio.reproject_match(new)
        found[name] = new.copy(data=new.to_numpy() - old.to_numpy())
        found[name].attrs = {"units": COMPARED_RASTERS[name]}
    return found


def in_words(found: Difference) -> list[str]:
    """A sentence each on the masts, the figures and the settings, which are left to be spelled."""
    counts = Counter(word for change in found.masts["change"] for word in change.split(", "))
    masts = ", ".join(f"{count} {word}" for word, count in counts.most_common())
    figures = found.set_index("figure").dropna()
    moves = [
        form.format(*figures.loc[name]) for name, form in _IN_WORDS.items() if name in figures.index
    ]
    is_same = np.allclose(figures["before"], figures["after"], rtol=1e-6, atol=0)
    lines = [
        f"Masts: {masts}." if masts else "The masts are the same.",
        "The figures are the same." if is_same else f"Figures: {'; '.join(moves)}.",
    ]
    if names := found.settings:
        more = f" and {len(names) - _MOST_SETTINGS} more" * (len(names) > _MOST_SETTINGS)
        lines.append(
            f"Settings that differ: {', '.join(map(setting, names[:_MOST_SETTINGS]))}{more}."
        )
    return lines
