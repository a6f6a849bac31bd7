"""Plan rooftop masts for a district, and write the results folder.

python examples/plan_a_district.py data/helsinki.gpkg
"""

import sys

import geoiaspa

result = geoiaspa.plan(
    sys.argv[1], out="district_plan", preset="lte-macro", sites=3, quality="draft"
)
print(result.sectors[["site_id", "height_m", "azimuth_deg", "tilt_deg", "load"]].round(2))
print(f"{result.report.figures.covered_share:.0%} of the users are covered.")
print(f"The report is {result.folder}/report.html")
