"""Carriers, the busy hour and the uplink, against plain loops and budgets worked by hand."""

import gc
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse, stats

from geoiaspa.metrics import traffic
from geoiaspa.metrics.coverage import probability, shortfalls
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.fading import faded_rates
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import MastDesign, Position
from geoiaspa.settings import Settings
from geoiaspa.space.cells import Cells
from geoiaspa.space.grid import Grid
from geoiaspa.workflows.setup import demand_of

LOW, MID, HIGH = "lte:800MHz:10MHz", "lte:1800MHz:20MHz", "nr:3.5GHz:100MHz"


def network(losses_db, on=None, **options):
    """A mast of 46 dBm for each row of coupling losses, and a user for each column."""
    losses_db = np.array(losses_db, float)
    settings = Settings(preset="lte-macro", **options | ({"carriers": on} if on else {}))
    weights = np.full((1, losses_db.shape[1]), 1 / losses_db.shape[1])
    cells = Cells.of(Grid(None, 0, 0, 5, *weights.shape), weights[None] > 0)
    place = SimpleNamespace(weights=weights, cells=cells, floors=None, people=None, needs=None)
    demand = demand_of(place, 0, settings)
    carriers = map(Carrier.parse, on) if on else [settings.traced_carrier] * len(losses_db)
    masts = [MastDesign(power_dbm=46, carrier=c).build(Position(0, 0, 0), 0) for c in carriers]
    snr = sparse.csr_array(demand.over_noise(46 - losses_db))
    return Downlink.of(masts, snr, range(len(masts)), demand)


def town(seed, sectors=6, users=120):
    rng = np.random.default_rng(seed)
    metres = np.hypot(*(rng.uniform(0, 900, (2, sectors, 1)) - rng.uniform(0, 900, (2, 1, users))))
    return 25 + 35 * np.log10(metres + 30) + rng.normal(0, 6, metres.shape)


def plain_utilisation(losses_db, traffic_mbps):
    noise_mw = 10 ** ((-173.93 + 73.01 + 9) / 10)
    received_mw = (10 ** ((46 - losses_db.T) / 10)).tolist()
    load = [1.0] * len(losses_db)
    for _ in range(25):
        sending, load = [min(max(each, 0.1), 1) for each in load], [0.0] * len(load)
        for row in received_mw:
            own, *others = sorted(range(len(row)), key=lambda k: -row[k])
            steady, mbps = noise_mw + sum(row[k] * sending[k] for k in others[3:]), 0
            for states in itertools.product((False, True), repeat=3):
                pairs = list(zip(others, states, strict=False))
                chance = math.prod(sending[k] if on else 1 - sending[k] for k, on in pairs)
                sinr = row[own] / (steady + sum(row[k] for k, on in pairs if on))
                mbps += chance * 20 * min(0.6 * math.log2(1 + sinr), 4.4) * (sinr >= 0.1)
            if mbps >= 12 * math.log2(1.1):
                load[own] += traffic_mbps / len(received_mw) / mbps
    return np.array(load)


@pytest.mark.parametrize(("seed", "traffic_mbps"), [(0, 20), (1, 100), (2, 160), (3, 600)])
def test_utilisation_is_the_fixed_point_of_a_plain_loop(seed, traffic_mbps):
    found = network(town(seed), traffic=traffic_mbps)
    expected = plain_utilisation(town(seed), traffic_mbps)
    assert found.by_sector()["utilisation"] == pytest.approx(expected, rel=0.005)
    kept = found.by_sector()["load"] @ (1 / np.maximum(expected, 1))
    assert found.figures.carried_share == pytest.approx(kept, rel=0.005)


def test_the_busy_hour_leaves_no_arrays_for_the_collector():
    layers = (found := network(town(0))).layers
    traffic.busy_hour(layers, found.weights.ravel(), 100)  # compiles
    gc.collect()
    traffic.busy_hour(layers, found.weights.ravel(), 100)
    assert gc.collect() == 0  # it goes by the number of objects, so gigabytes would pile up


def test_the_capacity_just_fills_the_busiest_sector():
    capacity_mbps = network(town(0), traffic=10).capacity_mbps
    assert plain_utilisation(town(0), 1.005 * capacity_mbps).max() == pytest.approx(1.01, abs=0.01)
    assert plain_utilisation(town(0), 0.99 * capacity_mbps).max() < 1


def test_a_sample_of_the_users_settles_where_all_of_them_do(monkeypatch):
    losses_db, on = np.vstack([town(7, users=20_000)] * 2), [LOW] * 6 + [HIGH] * 6
    sampled = network(losses_db, on, traffic=350).busy.utilisation
    monkeypatch.setattr(traffic, "_SAMPLED_A_SECTOR", 10**6)
    exact = network(losses_db, on, traffic=350).busy.utilisation
    assert 0.3 < exact.max() < 1 and not np.array_equal(sampled, exact)
    assert sampled == pytest.approx(exact, abs=0.03)


def test_full_load_gives_the_figures_of_a_run_without_traffic():
    plain, swamped = network(town(4)), network(town(4), traffic=1e5)
    assert network(town(4), load="100%").figures == plain.figures
    assert swamped.headline == pytest.approx(plain.headline, rel=1e-5)
    assert swamped.sinr == pytest.approx(plain.sinr, rel=1e-5)


def test_a_fixed_load_scales_the_interference():
    half = network([[90], [100]], load="50%")  # the noise is 38 dB under the interferer
    assert 10 * np.log10(half.sinr[0, 0]) == pytest.approx(13.01, abs=0.01)


def test_a_user_has_the_full_rate_while_the_interferer_is_silent():
    # The second user keeps its sector on for a quarter of the time, and that jams the first.
    found = network([[80, 200], [80.01, 60]], traffic=44)
    assert found.rate_mbps[0, 0] == pytest.approx(0.75 * 88 + 0.25 * 12, rel=0.005)
    assert 12 * np.log2(1 + found.sinr[0, 0]) == pytest.approx(found.rate_mbps[0, 0], rel=1e-4)


def test_a_user_gets_the_airtime_that_the_traffic_leaves():
    found = network([[80, 80, 170]], traffic=33)  # two at the cap of 88 Mbit/s, one out of reach
    assert found.figures.busiest_utilisation == pytest.approx(22 / 88)
    assert found.figures.user_rate_mbps == pytest.approx(66)
    assert found.figures.carried_share == pytest.approx(2 / 3)
    overloaded = network([[80, 80, 170]], traffic=264)
    assert overloaded.figures.carried_share == pytest.approx(1 / 3)
    assert shortfalls(overloaded) == pytest.approx(
        {"signal": 1 / 3, "interference": 0, "capacity": 2 / 3}
    )


def test_two_carriers_do_not_interfere_and_their_rates_add():
    losses_db = town(5)
    both = network(losses_db, on=[LOW, HIGH] * 3)
    alone = [network(losses_db[0::2], on=[LOW] * 3), network(losses_db[1::2], on=[HIGH] * 3)]
    assert both.rate_mbps == pytest.approx(alone[0].rate_mbps + alone[1].rate_mbps)
    is_high = both.server % 2 == 1
    assert 0 < is_high.mean() < 1
    assert both.sinr == pytest.approx(np.where(is_high, alone[1].sinr, alone[0].sinr))
    assert both.by_sector()["load"].sum() == pytest.approx(1)
    faded, *each = (faded_rates(x, 0, 100, 0)[1]["mean_rate_mbps"] for x in (both, *alone))
    assert faded == pytest.approx(sum(each), rel=0.02)


def test_two_like_carriers_on_every_mast_are_one_with_twice_the_capacity():
    one = network(town(6), traffic=100)
    two = network(np.vstack([town(6)] * 2), on=[MID] * 6 + ["lte:2100MHz:20MHz"] * 6, traffic=200)
    assert two.busy.utilisation == pytest.approx(np.tile(one.busy.utilisation, 2), rel=0.005)
    assert two.capacity_mbps == pytest.approx(2 * one.capacity_mbps, rel=0.005)
    # It is for each mast, and here each row is one.
    assert 12 * two.shared_rate_mbps == pytest.approx(2 * 6 * one.shared_rate_mbps, rel=0.01)


def test_traffic_moves_off_the_carrier_that_some_users_depend_on():
    # Each has 22 Mbit/s. The first user has only the low band, whose cap is 44 Mbit/s.
    found = network([[80, 80], [200, 80]], on=[LOW, MID], traffic=44)

    def loads(moved):  # the second user's Mbit/s on the low band
        return np.array([(22 + moved) / 44, (22 - moved) / 88])

    def misfit(moved):
        low, mid = np.array([44, 88]) / loads(moved) ** 3
        return moved - 22 * low / (low + mid)

    assert found.busy.utilisation == pytest.approx(loads(optimize.brentq(misfit, 0, 20)), abs=0.005)
    assert found.figures.busiest_utilisation < 0.53  # by the rates alone it would be 0.67


def test_tdd_has_its_share_of_the_time():
    whole = network([[100]], on=[HIGH], downlink_share="100%")
    assert whole.rate_mbps[0, 0] == pytest.approx(598, abs=0.1)
    shared = network([[100]], on=[HIGH])
    assert shared.rate_mbps == pytest.approx(0.743 * whole.rate_mbps)
    paired = network([[100]], on=[f"{HIGH}:fdd"])
    assert shared.uplink_mbps == pytest.approx(0.229 * paired.uplink_mbps)
    assert shared.uplink_mbps > 0
    assert whole.uplink_mbps == 0


def test_a_supplemental_downlink_adds_to_the_rate_but_not_to_the_uplink():
    alone = network([[100]], on=[MID])
    both = network([[100], [80]], on=[MID, "lte:B32:20MHz"])
    assert both.rate_mbps == pytest.approx(alone.rate_mbps + 88)
    assert both.uplink_mbps == pytest.approx(alone.uplink_mbps)


def uplink_mbps(blocks, sinr_db):
    return 0.4 * 0.18 * blocks * math.log2(1 + 10 ** (sinr_db / 10))


def test_the_uplink_of_a_lone_mast_worked_by_hand():
    # A block's noise is -174 + 52.6 + 5 = -116.4 dBm.
    expected = [
        100 * 0.18 * 2,  # 70 dB: -29 dBm a block, an SINR of 17 dB, and so the cap
        uplink_mbps(100, -85 + 0.8 * 100 - 100 + 116.38),  # 15 dBm in all
        uplink_mbps(100, 23 - 20 - 120 + 116.38),  # it would want 31 dBm
        uplink_mbps(8, 23 - 9.03 - 140 + 116.38),  # nine blocks would fall under -10 dB
        0,  # even one would
    ]
    found = network([[70, 100, 120, 140, 150]])
    assert found.uplink_mbps[0] == pytest.approx(expected, rel=0.003)
    # A better antenna is less loss, and so is more power where power is the limit.
    assert network([[126]], rx_gain=6).uplink_mbps[0] == pytest.approx(expected[2], rel=0.003)
    assert network([[123]], ue_power=26).uplink_mbps[0] == pytest.approx(expected[2], rel=0.003)


@pytest.mark.parametrize("load", [1, 0.3])
def test_the_other_sectors_users_raise_the_noise(load):
    # Each sends -5 dBm a block, which reaches the other sector at -110 and at -125 dBm.
    found = network([[100, 105], [120, 100]], load=load)
    floors_dbm = [10 * math.log10(load * 10 ** (x / 10) + 10**-11.638) for x in (-110, -125)]
    expected = [uplink_mbps(100, -105 - floor_dbm) for floor_dbm in floors_dbm]
    assert found.uplink_mbps[0] == pytest.approx(expected, rel=0.003)


def test_the_uplink_can_be_what_a_user_lacks():
    needed_mbps = uplink_mbps(100, 3 - 120 + 116.38)
    found = network([[110, 123, 150]], min_uplink=needed_mbps)
    lacks = {"signal": 1 / 3, "interference": 0, "uplink": 1 / 3, "capacity": 0}
    assert shortfalls(found) == pytest.approx(lacks)
    assert probability(found, 3)[0, :2] == pytest.approx(stats.norm.cdf([10 / 3, -1]), abs=0.002)
