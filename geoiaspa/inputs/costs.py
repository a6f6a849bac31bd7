"""What a site costs at each candidate."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.quantities import read_amounts
from geoiaspa.inputs.tables.sources import Source, locate
from geoiaspa.network.network import Network
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def cost_column(rows: pd.DataFrame, file: InputFile) -> pd.Series | None:
    """Each row's cost, NaN where it is blank; None if the file has no costs."""
    column = file.find("cost", rows)
    if column is None:
        return None
    costs = read_amounts(rows, column, decimal=file.settings.decimal, source=file)
    for row in costs.index[costs <= 0]:
        raise InputError(
            f"{file}, row {row}: {column!r} is {costs[row]:g}. Sites are ranked by gain for "
            "each unit of cost, so give a small positive one."
        )
    log.info("%s: costs come from its column %r.", file, column)
    return costs


def price(
    candidates: gpd.GeoDataFrame, file: InputFile | None, settings: Settings, city: City
) -> np.ndarray:
    """A candidate's own cost, else that of the dearest polygon over it, else the default."""
    costs = candidates["cost"]
    if file is not None:
        costs = costs.fillna(_from_polygons(candidates, file, city))
    if costs.isna().all() and (settings.cost_column or "none").lower() != "none":
        raise InputError(
            f"{setting('cost_column', settings.cost_column)}: no file of "
            f"{setting('candidates')} or {setting('costs')} has costs in such a column. Check its "
            "name."
        )
    if 0 < (unpriced := costs.isna().sum()) < len(costs):
        log.warning(
            f"{unpriced} of {len(costs)} candidates have no cost and take "
            f"{setting('default_cost')}, {settings.default_cost:g}. Others cost {costs.min():g} "
            f"to {costs.max():g}."
        )
    return np.asarray(costs.fillna(settings.default_cost), dtype=float)


def price_masts(network: Network, settings: Settings) -> list[float]:
    """The same for listed masts. A mast's cost may stand in the row of any of its sectors."""
    sectors = [(mast, sector) for mast in network.masts for sector in mast.sectors]
    labels = [f"{number} ({mast.name})" for number, (mast, _) in enumerate(sectors, 1)]
    rows = pd.DataFrame([dict(sector.listing.row) for _, sector in sectors], labels)
    costs = cost_column(rows, InputFile(Source("planned", Path("The list of masts")), settings))
    owners = [at for at, mast in enumerate(network.masts) for _ in mast.sectors]
    own = pd.Series(costs, rows.index, float).groupby(np.array(owners))
    if differing := int((own.nunique() > 1).sum()):
        log.warning(f"The sectors of {differing} mast(s) differ in cost. Each takes its highest.")
    file = InputFile(locate("costs", settings.costs), settings) if settings.costs else None
    return list(price(network.sites.assign(cost=own.max()), file, settings, network.city).tolist())


def _from_polygons(candidates: gpd.GeoDataFrame, file: InputFile, city: City) -> pd.Series:
    features = read_features(file, city)
    polygons = polygon_parts(features.geometry.to_numpy())
    polygon, candidate = candidates.sindex.query(polygons, predicate="intersects")
    if not len(polygon):
        raise InputError(f"{file} has no polygon over any candidate. Check its extent and its CRS.")
    costs = cost_column(features.iloc[np.unique(polygon)], file)
    if costs is None:
        choices = columns.listing(file.could_hold("cost", features))
        mend = (
            f"Give {setting('cost_column')} one of {choices}."
            if choices
            else "Add a column named cost."
        )
        raise InputError(f"{file}: which column holds the costs? {mend}")
    file.dropped["over no candidate"] += len(features) - len(costs)
    file.give_account()
    return costs[features.index[polygon]].groupby(candidate).max()
