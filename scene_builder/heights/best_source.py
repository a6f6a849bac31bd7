"""Each building's height, from the best source that it has."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from scene_builder.heights.evidence import LOWEST_M, TALLEST_M
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags
from scene_builder.readers.lengths import parse_lengths_m
from scene_builder.readers.roles import with_spans

logger = Notes(__name__)

ESTIMATE = "estimate"

_FALLBACK_M = 10.0
_NEIGHBOURS = 7
_M_PER_DOUBLING = 150  # twice the footprint is as unlike as standing this far away
_SMALL_M2 = 30
_ONE_LEVEL = ["roof", "carport", "garage", "garages", "shed", "hut", "kiosk", "toilets", "service"]
_HIGH_SHARE = 0.3
_SOURCE_WORDS = {"dsm": setting("dsm"), "z": "Z", "levels": "levels", "outline": "their outline"}
_SOURCE_WORDS["lidar"] = setting("lidar")


def levels_heights_m(
    table: pd.DataFrame, levels: np.ndarray, unit_m: float, options: Options
) -> np.ndarray:
    """OSM counts the levels in the roof apart from the others."""
    roof_m = _length_or_levels_m(table, "roof_height", "roof_levels", unit_m, options)
    return levels * options.level_height_m + roof_m


def min_heights_m(table: pd.DataFrame, unit_m: float, options: Options) -> np.ndarray:
    return _length_or_levels_m(table, "min_height", "min_level", unit_m, options)


def _length_or_levels_m(
    table: pd.DataFrame, length: str, levels: str, unit_m: float, options: Options
) -> np.ndarray:
    stated = parse_lengths_m(tags.raw_tag(table, length), unit_m)
    counted = parse_lengths_m(tags.raw_tag(table, levels)) * options.level_height_m
    values = np.where(np.isnan(stated), counted, stated)
    return np.where(values < TALLEST_M, values, 0.0)


def first_usable(sources: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each building the first plausible height, or NaN, and the name of its source."""
    usable = [(values >= LOWEST_M) & (values <= TALLEST_M) for values in sources.values()]
    return (
        np.select(usable, list(sources.values()), np.nan),
        np.select(usable, list(sources), ESTIMATE).astype(object),
    )


def estimate_heights_m(
    known_m: np.ndarray,
    centres: np.ndarray,
    areas_m2: np.ndarray,
    kinds: pd.Series,
    options: Options,
) -> tuple[np.ndarray, str]:
    """An estimate for every building, and the rule in words."""
    if options.default_height_m is not None:
        return np.full(len(known_m), options.default_height_m), f"{options.default_height_m:g} m"
    small = (areas_m2 < _SMALL_M2) | kinds.isin(_ONE_LEVEL).to_numpy()
    models = np.isfinite(known_m) & ~small
    estimates, rule = np.full(len(known_m), _FALLBACK_M), f"{_FALLBACK_M:g} m"
    # Where very few are tagged, those are the landmarks, and say little about the rest.
    if models.sum() >= max(_NEIGHBOURS, 0.05 * (~small).sum()):
        traits = np.column_stack([centres, _M_PER_DOUBLING * np.log2(areas_m2)])
        near = KDTree(traits[models]).query(traits, k=_NEIGHBOURS)[1]
        estimates = np.median(known_m[models][near], axis=1)
        rule = f"the median of {_NEIGHBOURS} nearby buildings of similar size"
    if (small & np.isnan(known_m)).any():
        rule += f", or {options.level_height_m:g} m for sheds and the like"
    return np.where(small, options.level_height_m, estimates), rule


def report_sources(
    sources: pd.Series, column_words: str, rule: str, unread: Callable[[], dict[str, str]]
) -> None:
    """``unread`` gives the columns that could hold the heights that are estimated."""
    counts = sources.value_counts()
    words = _SOURCE_WORDS | {"column": column_words}
    items = [f"{n:,} from {words[source]}" for source, n in counts.items() if source != ESTIMATE]
    estimated = counts.get(ESTIMATE, 0)
    share = estimated / len(sources)
    items.append(f"{estimated:,} ({share:.0%}) estimated" + (f" as {rule}" if estimated else ""))
    logger.info(f"Heights: {', '.join(items)}.")
    if share > _HIGH_SHARE:
        spans = unread()
        logger.warning(
            f"{share:.0%} of the building heights are estimated, and coverage depends on them. "
            f"Give real ones with {setting('height_column')}, {setting('levels_column')}, "
            f"{setting('lidar')} or {setting('dsm')}, or a typical one with "
            f"{setting('default_height_m')}."
            + (f" {with_spans(spans)} is not read, and could hold them." if spans else "")
        )
