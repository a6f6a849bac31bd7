"""The tables of docs/accuracy.md on MIMO: 3GPP's layouts, phones' own rates, and a plan's time.

python benchmarks/mimo.py --rates FOLDER

FOLDER holds aerpaw_5g.csv and sutd_5g.csv. 3GPP's figures are those of RP-180524 and TR 37.910,
as the simulator HelloSYQ/NR_DL_SLS quotes them. The layouts are those of ITU-R M.2412.
"""

import argparse
import itertools
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import HELSINKI, OUT, WARM_UP, finish, heading, table, target, timed
from scipy import ndimage, optimize

from geoiaspa.metrics import streams
from geoiaspa.metrics.link import Link
from geoiaspa.network.arrays import Array, array_of, beam_dbi
from geoiaspa.network.carrier import Carrier
from geoiaspa.propagation.tr38901 import rma_path_loss_db, uma_path_loss_db
from geoiaspa.propagation.walls import wall_loss_db
from geoiaspa.settings.carriers import TDD_DOWNLINK_SHARE

USERS, SECTORS, USERS_A_SECTOR, PERCENTILES = 11_400, 57, 10, (5, 50, 95)
NOISE_DBM = -174 + 70 + 7
AZIMUTHS_DEG, DEPRESSIONS_DEG = np.arange(-180.0, 180), np.arange(-90.0, 91)
# The calibration sends by one port, slanted by 45°, and takes the mean over a user's two.
SLANT_DB = 3
# 3GPP's scheduler has up to 12 streams in a slot, and knows the four strongest paths of each user.
IDEAL = {"paths": 4, "layers": 2, "users": 6}


@dataclass(frozen=True)
class Case:
    is_urban: bool
    frequency_hz: float
    array: Array
    coupling_db: tuple[float, ...]
    sinr_db: tuple[float, ...]
    sector_bits: float
    edge_bits: float

    @property
    def power_dbm(self) -> float:
        return 41 if self.is_urban else 46

    @property
    def spread_deg(self) -> float:
        """Of a user's paths at the mast. The rural one is the median of TR 38.901's RMa."""
        return self.array.spread_deg if self.is_urban else 8.5


_32T = array_of("32T", 4e9)
CASES = {
    "Dense Urban": Case(True, 4e9, _32T, (-117.7, -99.2, -76.1), (2.4, 15.2, 32.4), 11.04, 0.37),
    "Rural, 700 MHz": Case(
        False,
        7e8,
        replace(_32T, columns=4, layers=2),
        (-123.4, -101.1, -76.7),
        (-1.2, 8.6, 25.1),
        5.92,
        0.16,
    ),
    "Rural, 4 GHz": Case(False, 4e9, _32T, (-137, -115.5, -92.4), (-1.9, 7.5, 24.3), 12.5, 0.44),
}
LEFT_OUT = "Rural, 4 GHz"
PLAIN = replace(array_of("2x2", 4e9), layers=1)


@dataclass(frozen=True)
class Drop:
    """By (user, sector): the path gain, and the cell of a table of directions."""

    gain_db: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def through(self, table_dbi: np.ndarray) -> np.ndarray:
        return self.gain_db + table_dbi[..., self.rows, self.columns]


def drop(case: Case, rng: np.random.Generator) -> Drop:
    """Users of the middle site's hexagon among 19 sites. By symmetry, that is the wrap-around."""
    spacing_m, mast_m = (200, 25) if case.is_urban else (1732, 35)
    steps = [(a, b) for a in range(-2, 3) for b in range(-2, 3) if abs(a + b) <= 2]
    sites = spacing_m * np.array([a + b * np.exp(1j * np.pi / 3) for a, b in steps])
    places = spacing_m * (rng.uniform(-0.6, 0.6, (3 * USERS, 2)) @ [1, 1j])
    is_own = np.abs(places[:, None] - sites).min(axis=1) >= np.abs(places) - 1e-6
    lines = places[is_own & (np.abs(places) > 10)][:USERS, None] - sites
    flat_m, each = np.abs(lines), (USERS, 1)

    indoors = rng.random(each) < (0.8 if case.is_urban else 0.5)
    floors = rng.integers(0, rng.integers(4, 9, each)) * indoors * case.is_urban
    user_m = 1.5 + 3 * floors
    if case.is_urban:
        inside_m = rng.uniform(0, 25, flat_m.shape)
        outside_m = np.maximum(flat_m - inside_m * indoors, 18)
        in_sight = 18 / outside_m + np.exp(-outside_m / 63) * (1 - 18 / outside_m)
        high = (np.maximum(user_m - 13, 0) / 10) ** 1.5
        in_sight *= 1 + 1.25 * high * (outside_m / 100) ** 3 * np.exp(-outside_m / 150)
        wall_db, path_loss_db = 20 + inside_m / 2, uma_path_loss_db
    else:
        in_sight, path_loss_db = np.exp(-np.maximum(flat_m - 10, 0) / 1000), rma_path_loss_db
        inside_m = rng.uniform(0, 10, (2, *each)).min(axis=0)
        wall_db = wall_loss_db("low", case.frequency_hz) + inside_m / 2 + rng.normal(0, 4.4, each)
    is_seen = rng.random(flat_m.shape) < in_sight
    spread_db = np.where(is_seen, 4, 6 if case.is_urban else 8)
    spread_db = np.where(indoors, 7 if case.is_urban else 8, spread_db)
    distance_m = np.hypot(flat_m, mast_m - user_m)
    loss_db = path_loss_db(distance_m, is_seen, mast_m, user_m, case.frequency_hz)
    loss_db += rng.normal(0, spread_db) + np.where(indoors, wall_db, rng.normal(9, 5, each))

    off_deg = np.angle(lines, deg=True)[..., None] - (30, 150, 270)
    down_deg = np.degrees(np.arctan2(mast_m - user_m, flat_m))
    return Drop(
        -loss_db.repeat(3, axis=1),
        np.round(down_deg + 90).astype(int).repeat(3, axis=1),
        np.round(off_deg + 180).astype(int).reshape(USERS, -1) % 360,
    )


def beam(case: Case, rows: int, columns: int, azimuth_deg: float, tilt_deg: float) -> np.ndarray:
    """Its gain by (depression, azimuth) once the paths are spread, as the scenario has it."""
    azimuths, depressions = np.meshgrid(AZIMUTHS_DEG, DEPRESSIONS_DEG)
    gain = 10 ** (beam_dbi(rows, columns, azimuths, -depressions, (azimuth_deg, -tilt_deg)) / 10)
    for axis, spread_deg, mode in ((0, 2, "nearest"), (1, case.spread_deg, "wrap")):
        paths = np.exp(-np.sqrt(2) * np.abs(np.arange(-90, 91)) / spread_deg)
        gain = ndimage.convolve1d(gain, paths / paths.sum(), axis, mode=mode)
    return 10 * np.log10(gain)


def sinrs(serving_db: np.ndarray, interfering_db: np.ndarray, case: Case) -> np.ndarray:
    server, users = serving_db.argmax(axis=1), np.arange(USERS)
    others = 10 ** ((interfering_db + case.power_dbm - NOISE_DBM) / 10)
    others[users, server] = 0
    signal = 10 ** ((serving_db[users, server] + case.power_dbm - NOISE_DBM) / 10)
    return signal / (1 + others.sum(axis=1))


def calibration(case: Case, users: Drop, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The coupling gain and the SINR in dB, under the fixed beams that 3GPP compares them for."""
    beams = [beam(case, 8, 1, 0, 10)]
    if case.is_urban:
        aims = itertools.product(11.25 * np.arange(-5, 6, 2), (22.5, 67.5))
        beams = [beam(case, 4, 8, *aim) for aim in aims]
    levels_db = users.through(np.array(beams)) - SLANT_DB
    sent = rng.integers(len(beams), size=(1, USERS, SECTORS))
    serving_db, interfering_db = levels_db.max(axis=0), np.take_along_axis(levels_db, sent, 0)[0]
    found = serving_db.max(axis=1), 10 * np.log10(sinrs(serving_db, interfering_db, case))
    return tuple(np.percentile(each, PERCENTILES) for each in found)


def sector_bits(
    case: Case, column_db: np.ndarray, array: Array, crosstalk: float, combining: float = 1
) -> tuple[float, float]:
    """By the planning model, a full sector's mean bit/s/Hz and that of its 5th percentile user."""
    serving_db, interfering_db = (column_db + 10 * np.log10(each) for each in array.gains[1:])
    link = Link("3gpp", Carrier(case.frequency_hz, 1e6, "nr"))
    together = streams.curves(array, link.stream_mbps, crosstalk).together
    bits = streams.looked_up(together, combining * sinrs(serving_db, interfering_db, case))
    return bits.mean(), np.percentile(bits, 5) / USERS_A_SECTOR


def layouts() -> None:
    rng, rows, columns_db = np.random.default_rng(0), [], {}
    heading("3GPP's layouts: ours less theirs in dB, at 5, 50 and 95%")
    for name, case in CASES.items():
        users = drop(case, rng)
        columns_db[name] = users.through(beam(case, 8, 1, 0, 12 if case.is_urban else 10))
        gaps = np.subtract(calibration(case, users, rng), (case.coupling_db, case.sinr_db))
        rows.append([name, *(", ".join(f"{x:+.1f}" for x in each) for each in gaps)])
        target(f"{name}: the widest gap", np.abs(gaps).max(), most=3)
    table(("", "Coupling gain", "SINR"), rows)

    def ideal(name: str, crosstalk: float) -> tuple[float, float]:
        array = CASES[name].array
        array = replace(array, **IDEAL | {"users": min(IDEAL["users"], array.columns)})
        # The curve of one stream is for two antennas, and 3GPP's users have four at 4 GHz.
        combining = 2 if CASES[name].frequency_hz > 1e9 else 1
        return sector_bits(CASES[name], columns_db[name], array, crosstalk, combining)

    def misfit(decades: float) -> float:
        fitted = (name for name in CASES if name != LEFT_OUT)
        return sum(np.log(ideal(n, 10**decades)[0] / CASES[n].sector_bits) ** 2 for n in fitted)

    heading("A full sector's mean, and its 5% user, in bit/s/Hz")
    best = 10 ** optimize.minimize_scalar(misfit, bounds=(-4, 0)).x
    print(f"\nWithout {LEFT_OUT}, the crosstalk is {best:.4f}. We use {streams.IDEAL_CROSSTALK}.")
    rows = []
    for name, case in CASES.items():
        ours = ideal(name, streams.IDEAL_CROSSTALK)
        real = sector_bits(case, columns_db[name], case.array, streams.CROSSTALK)
        plain = sector_bits(case, columns_db[name], PLAIN, 0)
        pairs = (case.sector_bits, case.edge_bits), ours, real, plain
        rows.append([name, *(f"{mean:.2f}, {edge:.2f}" for mean, edge in pairs)])
        target(f"{name}: the mean is off by", abs(ours[0] / case.sector_bits - 1), most=0.25)
    table(("", "3GPP", "Ours, ideal", "Ours, as planned", "One stream"), rows)


def phones(folder: Path) -> None:
    """Each had its cell to itself, so its rate is that of a user alone."""
    heading("Phones' rates over ours at the SINR that they report: the median, and the quartiles")
    rows = []
    for name, width_hz in (("aerpaw_5g", 100e6), ("sutd_5g", 50e6)):
        log = pd.read_csv(folder / f"{name}.csv").dropna(subset=["sinr_db", "throughput_mbps"])
        rows.append([name])
        for kind in ("off", "2x2", "4x4", "64T"):
            link = Link("3gpp", Carrier(3.5e9, width_hz, "nr", "tdd", kind), TDD_DOWNLINK_SHARE)
            ours_mbps = link.rate_mbps(10 ** (log["sinr_db"].to_numpy() / 10))
            ours_mbps *= log.get("blocks", link.blocks) / link.blocks
            ratios = (log["throughput_mbps"] / ours_mbps)[ours_mbps > 0]
            low, median, high = ratios.quantile([0.25, 0.5, 0.75])
            rows[-1].append(f"{median:.2f} ({low:.2f} to {high:.2f})")
            if kind != "off":
                target(f"{name}, {kind}", median, least=0.7, most=1.4)
    table(("", "One stream", "2x2", "4x4", "64T"), rows)


def time_taken() -> None:
    heading("A plan of Helsinki with nr-macro")
    timed("plan", HELSINKI, OUT / "mimo", *WARM_UP)
    runs = {}
    for kind in ("off", "64T"):
        shutil.rmtree(OUT / "mimo")
        runs[kind] = timed("plan", HELSINKI, OUT / "mimo", "--preset", "nr-macro", "--mimo", kind)
        figures = runs[kind].report["figures"]
        print({name: figures[name] for name in ("user_rate_mbps", "shared_rate_mbps")})
    target("CPU time of 64T over off", runs["64T"].cpu_seconds / runs["off"].cpu_seconds, most=1.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=Path, required=True)
    options = parser.parse_args()
    layouts()
    phones(options.rates)
    time_taken()
    finish()


if __name__ == "__main__":
    main()
