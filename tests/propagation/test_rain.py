"""Rain against itur 0.4.0, an independent program that is too large to depend on.

Each fade below is what this prints for its row, where tau=90 is vertical polarisation:

    from itur.models.itu530 import rain_attenuation
    print(rain_attenuation(0, 0, km, ghz, 0, percent, tau=90, R001=rain_rate))
"""

import numpy as np
import pytest

from geoiaspa.propagation.rain import rain_availability, rain_coefficients, rain_fade_db

ITUR = [
    (5.8, 20, 42, 0.01, 1.462),
    (11, 30, 22, 0.1, 4.106),
    (18, 10, 42, 0.01, 20.562),
    (18, 10, 42, 0.001, 39.866),
    (23, 5, 95, 1, 3.559),
    (38, 3, 63, 0.005, 41.372),
    (60, 0.2, 42, 0.01, 6.973),
    (80, 2, 42, 0.01, 30.887),
    (80, 2, 145, 0.1, 25.129),
]


@pytest.mark.parametrize(("ghz", "km", "rain_rate", "percent", "fade_db"), ITUR)
def test_the_fade_and_its_share_of_the_year_are_iturs(ghz, km, rain_rate, percent, fade_db):
    path = np.array(km * 1e3), ghz * 1e9, rain_rate
    assert rain_fade_db(*path, 1 - percent / 100) == pytest.approx(fade_db, abs=0.001)
    outage = 1 - rain_availability(*path, np.array(fade_db))
    assert 100 * outage == pytest.approx(percent, rel=0.002)


@pytest.mark.parametrize(
    ("ghz", "k", "alpha"), [(18, 0.0771, 1.0025), (60, 0.8515, 0.7486), (80, 1.1668, 0.7021)]
)
def test_the_coefficients_are_those_of_the_recommendations_table(ghz, k, alpha):
    assert rain_coefficients(ghz * 1e9) == pytest.approx((k, alpha), abs=1e-4)


def test_no_margin_is_no_service_and_no_rain_is_no_outage():
    margins_db = np.array([-1, 0, 3])
    assert rain_availability(np.array(5e3), 18e9, 0, margins_db).tolist() == [0, 0, 0.99999]
