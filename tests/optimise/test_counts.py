"""The count search against trying every count."""

import math

import numpy as np
import pytest

from geoiaspa.optimise.counts import fewest


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_the_fewest_in_few_tries_from_any_start(seed):
    rng, tried = np.random.default_rng(seed), []
    least, most = int(rng.integers(0, 3)), int(rng.integers(3, 300))
    needed, slope, bend = rng.uniform(0.5, 350), rng.uniform(0.5, 8), rng.uniform(0, 0.02)

    def gap(count):
        tried.append(count)
        return slope * math.log((1 + count) / (1 + needed)) + bend * (count - needed)

    found, tries = fewest(gap, least, most, int(rng.integers(0, most))), list(tried)
    assert found == next((count for count in range(least, most + 1) if gap(count) >= 0), None)
    assert len(set(tries)) == len(tries) <= 2 * math.log2(most) + 2
    assert least <= min(tries) and max(tries) <= most


def test_it_gives_up_early_where_more_masts_bring_nothing():
    tried = []
    assert fewest(lambda count: tried.append(count) or -1 - 1 / count, 1, 10_000, 2) is None
    assert max(tried) < 100
