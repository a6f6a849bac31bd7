"""Our rates, uplink and utilisation against ns-3's LTE stack, on the same coupling losses.

It needs g++ and Debian's libns3-dev, libgsl-dev and libsqlite3-dev, and writes the last section of
docs/accuracy.md. ns-3's answers are kept in benchmarks/out.
"""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import common
import numpy as np
from scipy import sparse

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.traffic import IDLE
from geoiaspa.network.masts import MastDesign, Position
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import demand_of

SOURCE = Path(__file__).with_name("ns3_judge.cc")
PAGE, HEADING = common.ROOT / "docs/accuracy.md", "## Rates against ns-3"
CITIES = ("Helsinki", "Florence")  # their losses are kept beside this file, so no plan moves them
SECTORS, USERS, POWER_DBM = 12, 72, 46
FULL_S, ORDERS, TRAFFIC_S = 0.25, 16, 3  # simulated seconds, and how often with full buffers
LEVELS = (0.6, 0.85)  # of the traffic that we say fills the busiest sector
SNRS_DB = np.arange(-10, 31, 1.0)
_LIBRARIES = ("core", "network", "internet", "mobility", "propagation", "spectrum", "lte")
_NOISE_DBM = 10 * np.log10(Settings(preset="lte-macro").noise_w) + 30


@dataclass(frozen=True)
class Judged:
    server: np.ndarray
    down_mbps: np.ndarray
    up_mbps: np.ndarray
    utilisation: np.ndarray


@cache
def program() -> Path:
    path = common.OUT / "ns3_judge"
    build = ["g++", "-O1", "-std=c++17", SOURCE, "-o", path, *(f"-lns3-{x}" for x in _LIBRARIES)]
    if not shutil.which("g++") or subprocess.run(build).returncode:
        sys.exit("Install the judge's tools: apt install g++ libns3-dev libgsl-dev libsqlite3-dev")
    return path


def judged(losses_db: np.ndarray, seconds: float, each_mbps: float = 0) -> Judged:
    """``losses_db`` is by (user, sector). Without traffic, buffers are full."""
    users, sectors = losses_db.shape
    rows = (" ".join(f"{loss:.1f}" for loss in row) for row in losses_db)
    question = "\n".join([f"{sectors} {users} {seconds} {each_mbps:.3f}", *rows])
    key = hashlib.sha256(question.encode() + SOURCE.read_bytes()).hexdigest()[:16]
    common.OUT.mkdir(exist_ok=True)
    if not (kept := common.OUT / f"ns3-{key}.txt").exists():
        with tempfile.TemporaryDirectory() as traces:
            kept.write_text(
                subprocess.check_output(program(), input=question, text=True, cwd=traces)
            )
    lines = kept.read_text().splitlines()
    server, down, up = np.loadtxt(lines[:users]).T[:3]
    return Judged(server.astype(int), down, up, np.loadtxt(lines[users:]))


def with_full_buffers(losses_db: np.ndarray) -> Judged:
    """In one run, a user keeps its uplink blocks and so meets the same interferers throughout."""
    rng, runs = np.random.default_rng(0), []
    for order in (rng.permutation(len(losses_db)) for _ in range(ORDERS)):
        run = judged(losses_db[order], FULL_S)
        runs.append(np.array([run.server, run.down_mbps, run.up_mbps])[:, np.argsort(order)])
    server, down, up = np.mean(runs, axis=0)
    return Judged(server.astype(int), down, up, np.ones(losses_db.shape[1]))


def ours(losses_db: np.ndarray, **options: float) -> Downlink:
    users, sectors = losses_db.shape
    settings = Settings(preset="lte-macro", **options)
    place = SimpleNamespace(weights=np.full((1, users), 1 / users), floors=None, people=None)
    demand = demand_of(place, 1, settings)
    snr = sparse.csr_array(demand.over_noise(POWER_DBM - losses_db.T))
    masts = [MastDesign(power_dbm=POWER_DBM).build(Position(0, 0, 0), 0)] * sectors
    return Downlink.of(masts, snr, range(sectors), demand)


def with_mean_interference(downlink: Downlink, each_mbps: float) -> np.ndarray:
    """Utilisation by the textbook's load coupling, in which no interferer is ever off."""
    (layer,), found = downlink.layers, np.ones(len(downlink.rows))
    for _ in range(100):
        sinr = layer.signal / (layer.interference(found.clip(IDLE, 1)) + 1)
        rate = layer.channel.link.rate_mbps(sinr)
        found = np.bincount(layer.server, each_mbps / np.where(rate > 0, rate, np.inf), len(found))
    return found


def link_curve_mbps(sinr_db: np.ndarray) -> np.ndarray:
    """ns-3's rate of one user alone, from cells that do not hear each other."""
    losses_db = np.full((len(SNRS_DB),) * 2, 300.0)
    np.fill_diagonal(losses_db, POWER_DBM - _NOISE_DBM - SNRS_DB)
    return np.interp(sinr_db, SNRS_DB, judged(losses_db, 0.1).down_mbps)


def section(networks: dict[str, np.ndarray]) -> str:
    full = {name: with_full_buffers(losses) for name, losses in networks.items()}
    own = {name: ours(losses, active_users=USERS) for name, losses in networks.items()}
    down = {name: (own[name].user_rate_mbps(USERS)[0], full[name].down_mbps) for name in own}
    up = {}
    for name, theirs in full.items():
        rates = own[name].uplinks[0].rate_mbps(USERS), theirs.up_mbps
        up[name] = [np.bincount(theirs.server, each)[np.unique(theirs.server)] for each in rates]
    down_factor, up_factor = (
        round(float(np.median(_ratios(*np.hstack(list(pairs.values()))))), 2)
        for pairs in (down, up)
    )

    rows: dict[str, list[str]] = {}

    def note(label: str, value: str) -> None:
        rows.setdefault(label, []).append(value)

    for name, losses in networks.items():
        misses = abs(_ratios(*down[name]) / down_factor - 1)
        note("Downlink: users within 20%", f"{np.mean(misses <= 0.2):.0%}")
        common.target(f"{name}, users within 20%", np.mean(misses <= 0.2), least=0.9)
        misses = abs(_ratios(*up[name]) / up_factor - 1)
        note("Uplink: sectors' totals within 25%", f"{np.sum(misses <= 0.25)} of {len(misses)}")
        note("Uplink: the worst sector's is off by", f"{misses.max():.0%}")
        common.target(f"{name}, worst uplink total", misses.max(), most=0.25)
        for level in LEVELS:
            each_mbps = round(level * own[name].capacity_mbps / down_factor / USERS, 3)
            theirs = judged(losses, TRAFFIC_S, each_mbps).utilisation
            busy = ours(losses, traffic_mbps=down_factor * each_mbps * USERS).busy
            label, worst = f"At {level:.0%} of our capacity", abs(busy.utilisation - theirs).max()
            note(
                f"{label}: busiest sector, ours / ns-3",
                f"{busy.utilisation.max():.2f} / {theirs.max():.2f}",
            )
            note(f"{label}: the worst utilisation is off by", f"{worst:.2f}")
            steady = with_mean_interference(own[name], down_factor * each_mbps)
            note(f"{label}: the same with mean interference", f"{abs(steady - theirs).max():.2f}")
            common.target(f"{name}, worst utilisation at {level:.0%}", worst, most=0.1)
    table = common.table(("", *networks), ((label, *values) for label, values in rows.items()))

    sinr_db = np.hstack([10 * np.log10(each.sinr[0]) for each in own.values()])
    airtime = np.hstack([each.airtime(USERS)[0] for each in own.values()])
    our_mbps, their_mbps = np.hstack(list(down.values()))
    same_curve, two_antennas = (
        np.median(_ratios(mbps, other))
        for mbps, other in (
            (link_curve_mbps(sinr_db) * airtime, their_mbps),
            (our_mbps, link_curve_mbps(sinr_db + 3) * airtime),
        )
    )
    template = Path(__file__).with_name("ns3.md.in").read_text()
    return template.format(
        users=USERS,
        orders=ORDERS,
        sectors=SECTORS,
        seconds=TRAFFIC_S,
        table=table,
        down_factor=down_factor,
        up_factor=up_factor,
        same_curve=same_curve,
        two_antennas=two_antennas,
    )


def _ratios(ours_mbps: np.ndarray, theirs_mbps: np.ndarray) -> np.ndarray:
    """A user whom ns-3 gives nothing counts as a miss."""
    return np.divide(ours_mbps, theirs_mbps, np.full(len(ours_mbps), np.inf), where=theirs_mbps > 0)


if __name__ == "__main__":
    common.heading("Rates against ns-3")
    text = section(
        {name: np.loadtxt(SOURCE.with_name(f"ns3_{name.lower()}.txt")) for name in CITIES}
    )
    PAGE.write_text(f"{PAGE.read_text().partition(HEADING)[0].rstrip()}\n\n{text}")
    common.finish()
