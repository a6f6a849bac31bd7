"""Plan with a propagation model of your own. Antennas and walls are added for you.

python examples/own_model.py data/helsinki.gpkg
"""

import sys

import numpy as np

import geoiaspa


class MacroCell:
    """The macro cell formula of 3GPP TR 36.814 at 2 GHz, with 10 dB less loss in line of sight."""

    name = "macro-cell"

    def path_gain_db(self, links: geoiaspa.Links) -> np.ndarray:
        return -128.1 - 37.6 * np.log10(links.distance_m / 1000) + 10 * links.line_of_sight


options = {"preset": "lte-macro", "frequency": "2GHz", "quality": "draft"}
with geoiaspa.Scenario(sys.argv[1], propagation=MacroCell(), **options) as scenario:
    planned = scenario.plan(sites=3)
    traced = scenario.evaluate(planned.network, propagation="hybrid")
print("The same plan under your model (before) and under ray tracing (after):")
print(traced.compare(planned).round(2))
