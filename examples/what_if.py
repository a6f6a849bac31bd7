"""Ask what a planned network loses without each of its masts, and gains if one is raised.

python examples/what_if.py data/helsinki.gpkg
"""

import sys

import geoiaspa

with geoiaspa.Scenario(sys.argv[1], preset="lte-macro", quality="draft") as scenario:
    planned = scenario.plan(sites=3)
    network, rate_mbps = planned.network, planned.report.figures.user_rate_mbps
    for site_id in network.sites["site_id"]:
        without = scenario.evaluate(network.remove(site_id)).report.figures
        print(
            f"Without mast {site_id}, a user's rate: {without.user_rate_mbps / rate_mbps - 1:+.0%}"
        )

    first = network.masts[0]
    raised = scenario.evaluate(network.move(first.site_id, height_m=first.height_m + 5))
    print(raised.compare(planned).round(2))
    raised.write("raised")
