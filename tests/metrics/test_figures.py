"""Figures against numbers worked by hand, and fading against closed forms."""

import numpy as np
import pytest
from scipy import integrate, sparse, special, stats

from geoiaspa.metrics.coverage import probability, shortfalls
from geoiaspa.metrics.demand import CoverageRequirement, Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.fading import faded_rates
from geoiaspa.metrics.link import Link
from geoiaspa.network.carrier import Carrier
from geoiaspa.optimise.layouts import even_layout, random_layouts


def network(snr, weights=None, heights=1, masts=None, **audience):
    snr = np.array(snr, float)
    weights = np.ones(snr.shape[1]) if weights is None else np.array(weights, float)
    audience = Demand((weights / weights.sum()).reshape(heights, -1), 1e-9, **audience)
    return Downlink(sparse.csr_array(snr), range(len(snr)), audience, masts)


def rate(sinr):
    return 10 * np.log2(1 + sinr / 2)


def test_figures_of_a_network_worked_by_hand():
    # SINRs 6, 2, 14 and none: 20, 10, 30 and 0 Mbit/s.
    small = network([[12, 4, 0, 0], [1, 1, 14, 0]], weights=[3, 3, 3, 1])
    figures = small.figures
    assert small.rate_mbps[0] == pytest.approx([20, 10, 30, 0])
    assert figures.mean_rate_mbps == pytest.approx(18)
    assert figures.median_rate_mbps == pytest.approx(20)
    assert figures.max_rate_mbps == pytest.approx(30)
    assert figures.std_rate_mbps == pytest.approx(np.sqrt(420 - 18**2))
    assert (figures.edge_rate_mbps, figures.edge_rate_covered_mbps) == pytest.approx((0, 10))
    assert figures.served_share == pytest.approx(0.9)
    assert figures.mean_interference_nw == pytest.approx(0.6)
    each = np.array([20 / 1.2, 10 / 1.2, 30 / 0.6, 0]) + 0.1
    assert figures.shared_rate_mbps == pytest.approx(np.prod(each ** np.array([3, 3, 3, 1])) ** 0.1)
    assert small.by_site()["load"] == pytest.approx([0.6, 0.3])
    assert small.by_site()["mean_rate_mbps"] == pytest.approx([15, 30])


def test_load_is_counted_by_sector_and_the_shared_rate_by_mast():
    sectored = network([[6, 6, 0, 0], [0, 0, 6, 0], [0, 0, 0, 6]], masts=[0, 0, 1])
    assert (sectored.figures.sites, sectored.figures.sectors) == (2, 3)
    each = 0.1 + 20 / (2 * np.array([0.5, 0.5, 0.25, 0.25]))
    assert sectored.figures.shared_rate_mbps == pytest.approx(each.prod() ** 0.25)
    assert sectored.by_sector()["load"] == pytest.approx([0.5, 0.25, 0.25])
    assert sectored.by_site()["load"] == pytest.approx([0.75, 0.25])


def test_each_uncovered_user_is_put_down_to_what_they_lack():
    # Weak; jammed; three who crowd one sector at 20 Mbit/s; and one who has another to itself.
    snr = [[0.5, 0, 6, 6, 6, 0], [0, 100, 0, 0, 0, 0], [0, 99, 0, 0, 0, 6]]
    found = network(snr, need=CoverageRequirement(min_rate_mbps=8, active_users=6, crowd=6))
    assert found.covered[0].tolist() == [False] * 5 + [True]
    lacks = {"signal": 1 / 6, "interference": 1 / 6, "capacity": 3 / 6}
    assert shortfalls(found) == pytest.approx(lacks)
    assert found.figures.covered_share == pytest.approx(1 / 6)
    assert found.figures.user_rate_mbps == pytest.approx(5)


def test_the_chance_of_coverage_is_how_often_a_noisy_level_is_enough():
    levels, need = np.array([3.0, 30, 300]), CoverageRequirement(min_rsrp_dbm=-75, min_rate_mbps=15)
    link, noise_db = Link("3gpp"), np.random.default_rng(0).normal(0, 7, (100_000, 1))
    true = levels * 10 ** (noise_db / 10)
    enough = (10 * np.log10(true * 1e-6 / 600) >= -75) & (6 * np.log2(1 + true) >= 15)
    found = probability(network([levels], link=link, need=need), 7)
    assert found[0] == pytest.approx(enough.mean(axis=0), abs=0.005)


@pytest.mark.parametrize(
    ("kind", "mhz", "cap", "offset_db"),
    [("lte", 20, 4.4, 30.79), ("nr", 100, 5.98, 35.15), ("nr", 20, 5.98, 27.87)],
)
def test_the_3gpp_link(kind, mhz, cap, offset_db):
    link = Link("3gpp", Carrier.parse(f"{kind}:3.5GHz:{mhz}MHz"))
    bits = link.rate_mbps(np.array([0.099, 1, 15, 1e9])) / mhz
    assert bits == pytest.approx([0, 0.6, 2.4, cap], abs=0.001)
    assert link.rsrp_offset_db == pytest.approx(offset_db, abs=0.005)


def test_statistics_are_taken_at_each_height_and_then_averaged():
    figures = network([[2, 6, 14, 30]], heights=2).figures
    assert (figures.edge_rate_mbps, figures.max_rate_mbps) == pytest.approx((20, 30))


def test_a_network_that_serves_nobody_has_figures():
    figures = network([[0, 0]]).figures
    assert (figures.mean_rate_mbps, figures.served_share, figures.median_sinr_db) == (0, 0, None)


def test_rayleigh_fading_of_one_link_matches_the_closed_forms():
    found = faded_rates(network([[20] * 5000]), 0, draws=100, seed=0)
    ergodic = 10 / np.log(2) * np.exp(0.1) * special.exp1(0.1)
    assert found[1]["mean_rate_mbps"] == pytest.approx(ergodic, rel=0.005)
    for branches in (1, 2, 4):
        power = stats.gamma(branches, scale=20 / branches)
        assert found[branches]["mean_rate_mbps"] == pytest.approx(power.expect(rate), rel=0.005)
        assert found[branches]["edge_rate_mbps"] == pytest.approx(rate(power.ppf(0.05)), rel=0.02)


def test_rician_fading_matches_the_noncentral_chi_square():
    found = faded_rates(network([[20] * 3000]), 10, draws=100, seed=0)
    for branches in (1, 2, 4):
        power = stats.ncx2(2 * branches, 20 * branches, scale=20 / (22 * branches))
        assert found[branches]["mean_rate_mbps"] == pytest.approx(power.expect(rate), rel=0.005)
        assert found[branches]["edge_rate_mbps"] == pytest.approx(rate(power.ppf(0.05)), rel=0.01)


def test_users_stay_with_the_site_that_is_strongest_without_fading():
    found = faded_rates(network([[50] * 3000, [100] * 3000]), 0, draws=100, seed=0)

    def exceeds(mbps):
        sinr = 2 * (2 ** (mbps / 10) - 1)
        return np.exp(-sinr / 100) / (1 + sinr * 50 / 100)

    assert found[1]["mean_rate_mbps"] == pytest.approx(integrate.quad(exceeds, 0, 200)[0], rel=0.01)


GRID = np.stack(np.meshgrid(np.arange(22.0), np.arange(22.0)), -1).reshape(-1, 2)


def test_four_even_sites_take_the_middles_of_a_squares_quarters():
    chosen = GRID[even_layout(GRID, 4, np.empty((0, 2)), 0, GRID)]
    assert sorted(map(tuple, chosen)) == [(5, 5), (5, 16), (16, 5), (16, 16)]


def test_an_even_layout_fills_the_gap_between_fixed_sites():
    fixed = np.array([[5, 5], [5, 16], [16, 5.0]])
    assert GRID[even_layout(GRID, 1, fixed, 0, GRID)][0] == pytest.approx([16, 16], abs=1)


def test_random_layouts_differ_and_repeat_no_site():
    layouts = random_layouts(np.random.default_rng(0).random(200), 6, seed=0)
    assert len({frozenset(layout) for layout in layouts}) == 10
    assert all(len(set(layout)) == 6 for layout in layouts)
