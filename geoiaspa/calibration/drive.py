"""Measurements put into the map's pixels, beside what the model says of each pixel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geoiaspa.calibration import probing
from geoiaspa.calibration.matching import Transmitter
from geoiaspa.calibration.series import Series, squares
from geoiaspa.calibration.validation import BLOCK_M, FOLDS
from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements.readings import Readings
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.received import Scorer
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.fitted import Fitted
from geoiaspa.propagation.links import Fan, decibels
from geoiaspa.propagation.models import PIVOT_M, Blend, Model
from geoiaspa.propagation.regimes import REGIMES, regime_numbers
from geoiaspa.propagation.users import users_of
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

FEWEST_PLACES = 30
_PHONE_M = 1.5
_FAR_M = 1000
_FEWEST_TO_AIM = 20  # places
_STEP_DEG = 5


def phone_layer(rx_heights_m: Sequence[float]) -> int:
    """Which of the receivers' heights the measurements are taken to have."""
    return int(np.argmin(np.abs(np.array(rx_heights_m) - _PHONE_M)))


def in_pixels(readings: Readings, study: Study, layer: int) -> Readings:
    """Those outdoors on the map, in the area or not, with a column ``pixel``."""
    grid, table = study.grid, readings.table
    x, y = (np.nan_to_num(table[axis], nan=1e9, posinf=1e9, neginf=-1e9) for axis in "xy")
    west, south, east, north = grid.bounds
    away_m = np.hypot(x - x.clip(west, east), y - y.clip(south, north))
    if away_m.min() > 0:
        raise InputError(
            f"{readings.source} has no measurement in the area: the nearest is "
            f"{min(away_m.min() / 1000, 20000):,.1f} km away. Check that it is of this place, and "
            f"its CRS ({setting('input_crs')}) and {setting('position_columns')}."
        )
    row = ((north - y) // grid.cell_m).clip(0, grid.rows - 1).astype(int)
    col = ((x - west) // grid.cell_m).clip(0, grid.cols - 1).astype(int)
    is_outdoors = (study.receivers & ~study.indoors)[layer, row, col]
    pixel = (layer * grid.rows + row) * grid.cols + col
    readings = replace(readings, table=table.assign(pixel=pixel))
    on_ground = shapely.intersects_xy(shapely.box(*study.city.bounds).buffer(_FAR_M), x, y)
    for why, applies in {
        "far from the scene": ~on_ground,
        f"beyond the map, which {setting('area')} sets": away_m > 0,
        "on a building's footprint": ~is_outdoors,
    }.items():
        readings = readings.without(pd.Series(applies, table.index)[readings.table.index], why)
    return readings


def check_enough(readings: Readings, study: Study) -> None:
    table = readings.table.drop_duplicates("pixel")
    blocks = len(np.unique(squares(_centres(table["pixel"].to_numpy(), study), BLOCK_M)))
    if len(table) < FEWEST_PLACES or blocks < FOLDS:
        raise InputError(
            f"Too few measurements: {readings.source} has usable ones at {len(table)} place(s) in "
            f"{blocks} block(s) of {BLOCK_M} m. At least {FEWEST_PLACES} places, "
            f"{study.grid.cell_m:g} m apart, in {FOLDS} blocks are needed, so measure more "
            f"streets. Rows left out: {readings.dropped_in_words}."
        )


def _centres(pixels: np.ndarray, study: Study) -> np.ndarray:
    _, row, col = np.unravel_index(pixels, study.receivers.shape)
    return np.column_stack([study.grid.x[col], study.grid.y[row]])


@dataclass(frozen=True)
class Drive:
    """The transmitters that were measured, each with its series."""

    readings: Readings  # those that were used
    transmitters: list[Transmitter]
    series: list[Series]
    samples: np.ndarray  # rows at each place of each series
    regimes: list[str]  # those in which enough places lie


def drive_of(
    scorer: Scorer,
    study: Study,
    readings: Readings,
    transmitters: list[Transmitter],
    choices: list[list[int]],
) -> Drive:
    """A place is a pixel with the median of its rows, so that a wait does not outweigh a street."""
    links = readings.table.groupby(["choices", "pixel"])
    link_of, pairs = links.ngroup().to_numpy(), links.size().index.to_frame(index=False)
    server, base_db, detail_db = _strongest(scorer, transmitters, choices, pairs)
    is_told = np.array(
        [len({transmitters[n].sector.sector_id for n in each}) == 1 for each in choices]
    )
    table = readings.table.assign(
        server=server[link_of],
        base_db=base_db[link_of],
        detail_db=detail_db[link_of],
        is_told=is_told[readings.table["choices"]],
    )
    readings = replace(readings, table=table).without(
        table["server"] < 0, f"beyond {setting('range_m')}"
    )
    check_enough(readings, study)

    places = readings.table.groupby(["server", "pixel"]).agg(
        level_db=("level_db", "median"),
        samples=("level_db", "size"),
        base_db=("base_db", "first"),
        detail_db=("detail_db", "first"),
        is_told=("is_told", "all"),
    )
    own = {number: each.droplevel(0) for number, each in places.groupby(level=0)}
    turned = {n: own[n].index.to_numpy() for n in own if _can_be_aimed(transmitters[n], own[n])}
    # Only a model with a ray weight needs rays for another aim.
    trials = dict(
        probing.turned_gains(scorer, transmitters, turned if scorer.model.ray_weight else {})
    )
    is_rsrp = readings.kind == "rsrp"
    demand = scorer.demand

    def scale_db(transmitter: Transmitter) -> float:
        link = demand.channels[demand.channel_of(transmitter.sector.carrier)].link
        return demand.common_gain_dbi - link.rsrp_offset_db * is_rsrp

    series = [
        _series(
            scorer,
            study,
            transmitters[n],
            own[n],
            n in turned,
            trials.pop(n, None),
            scale_db(transmitters[n]),
        )
        for n in own
    ]
    fans = (_fan(scorer, transmitters[n], own[n].index.to_numpy()) for n in own)
    counts = np.bincount(np.concatenate([regime_numbers(fan) for fan in fans]))
    regimes = [REGIMES[n].name for n in np.flatnonzero(counts >= min(FEWEST_PLACES, counts.max()))]
    samples = places["samples"].to_numpy()
    return Drive(readings, [transmitters[n] for n in own], series, samples, regimes)


def _can_be_aimed(transmitter: Transmitter, places: pd.DataFrame) -> bool:
    # Rows that went to the best server would only confirm the azimuth that chose them.
    is_told = places["is_told"].mean() > 0.5 or transmitter.antenna.lobes > 1
    return is_told and transmitter.antenna.pattern.is_directional and len(places) >= _FEWEST_TO_AIM


def _strongest(
    scorer: Scorer, transmitters: list[Transmitter], choices: list[list[int]], pairs: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of ``choices`` and ``pixel``, the best server (or -1), its base and its detail.

    The base is the model's gain between isotropic antennas with a weight of 0, and the detail is
    what a weight of 1 adds.
    """
    model = scorer.model
    groups: dict[int, list[int]] = {}
    for group in pairs["choices"].unique():
        for number in choices[group]:
            groups.setdefault(number, []).append(group)
    server = np.full(len(pairs), -1)
    best, bases_db, details_db = np.full((3, len(pairs)), -np.inf)
    for number, whole in probing.listed_maps(scorer, transmitters, list(groups)):
        links = np.flatnonzero(pairs["choices"].isin(groups[number]))
        pixels, transmitter = pairs["pixel"].to_numpy()[links], transmitters[number]
        links, pixels = links[whole[pixels] > 0], pixels[whole[pixels] > 0]
        fan = _fan(scorer, transmitter, pixels, whole)
        base_db = _base_db(model, fan, 0)
        formula_db = base_db + _antenna_db(model, fan, transmitter.antenna)
        if isinstance(model, Fitted):
            detail_db = _base_db(model, fan, 1) - base_db
        else:
            detail_db = decibels(whole[pixels] * fan.through_trees) - formula_db
        level_db = formula_db + weight_of(model) * detail_db + transmitter.sector.broadcast_dbm
        wins = level_db > best[links]
        won = links[wins]
        best[won], server[won] = level_db[wins], number
        bases_db[won], details_db[won] = base_db[wins], detail_db[wins]
    return server, bases_db, details_db


def weight_of(model: Model) -> float:
    assert isinstance(model, Blend | Fitted)
    return model.weight


def _fan(
    scorer: Scorer, transmitter: Transmitter, pixels: np.ndarray, whole: np.ndarray | None = None
) -> Fan:
    users = users_of(probing.in_band(scorer, transmitter.frequency_hz), 1, None)
    traced = None if whole is None else whole[users.pixels]
    chosen = np.searchsorted(users.pixels, pixels)
    return Fan(users, chosen, transmitter.position, traced, has_rays=True)


def _base_db(model: Model, fan: Fan, weight: float) -> np.ndarray:
    assert isinstance(model, Blend | Fitted)
    return decibels(replace(model, weight=weight).base_gain(fan))


def _antenna_db(model: Model, fan: Fan, antenna: OrientedAntenna) -> np.ndarray:
    return decibels(fan.antenna_gain(antenna, model.gain_table(antenna)))


def _series(
    scorer: Scorer,
    study: Study,
    transmitter: Transmitter,
    places: pd.DataFrame,
    is_turned: bool,
    turned_gains: np.ndarray | None,
    scale_db: float,
) -> Series:
    antenna, pixels = transmitter.antenna, places.index.to_numpy()
    fan = _fan(scorer, transmitter, pixels)

    def formula_db(azimuths_deg: np.ndarray) -> np.ndarray:
        aimed = (replace(antenna, azimuth_deg=each) for each in azimuths_deg)
        antennas_db = np.array([_antenna_db(scorer.model, fan, each) for each in aimed])
        return np.asarray(places["base_db"].to_numpy(np.float32) + antennas_db)

    tried_deg = np.arange(0, 360 / antenna.lobes * is_turned, _STEP_DEG)
    azimuths_deg = np.append(antenna.azimuth_deg, tried_deg)
    details_db = np.tile(places["detail_db"].to_numpy(np.float32), (len(azimuths_deg), 1))
    if turned_gains is not None:
        # Only the antenna's gain turns quickly, and that needs no rays.
        traced_deg, gains = probing.TURNS_DEG, np.maximum(turned_gains, 1e-20) * fan.through_trees
        shares = [np.interp(tried_deg, traced_deg, one, period=360) for one in np.eye(len(gains))]
        turned_db = decibels(gains) - formula_db(traced_deg)
        details_db[1:] = np.einsum("ij,ik", np.array(shares, np.float32), turned_db)
    return Series(
        mast=transmitter.site_id,
        azimuths_deg=azimuths_deg,
        azimuth_known=transmitter.sector.listing.azimuth_known,
        xy=_centres(pixels, study),
        level_db=places["level_db"].to_numpy(),
        decades=np.log10(fan.lines.distance_m / PIVOT_M),
        formula_db=formula_db(azimuths_deg)
        + np.float32(transmitter.sector.broadcast_dbm + scale_db),
        detail_db=details_db,
        frequency_hz=transmitter.frequency_hz,
    )
