"""Run IA-SPA on maps from any source, with no ray tracer.

python examples/own_maps.py
"""

import numpy as np

import geoiaspa

rng = np.random.default_rng(0)
candidates_m = rng.uniform(0, 2000, (300, 2))
x_m, y_m = np.meshgrid(*[np.arange(25, 2000, 50)] * 2)
distance_m = np.hypot(x_m - candidates_m[:, :1, None], y_m - candidates_m[:, 1:, None]) + 20
snr = 1e11 * distance_m**-3.7 * rng.lognormal(0, 1.5, distance_m.shape)

found = geoiaspa.select_sites(snr, sites=8, positions=candidates_m, min_distance_m=300)
print(candidates_m[found.indices].round())
print(f"At least {found.certified_share:.0%} of the best possible S(T).")
