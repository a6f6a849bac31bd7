"""The rules that a site may break."""

from __future__ import annotations

import math

from geoiaspa.metrics.site_checks import site_faults
from geoiaspa.whatif.edits import Draft
from geoiaspa.workflows.job import Job


def breaches(job: Job, draft: Draft, site_id: int) -> list[str]:
    """A sentence for each that a mast on air breaks."""
    network, settings = draft.on_air, job.settings
    faults = site_faults(network, job.study.exclusions, settings.exposure, [site_id])
    found, (x, y, _) = [fault.text for fault in faults], network._mast(site_id).position
    if draft.is_refused(x, y):
        found.append(f"Mast {site_id} stands on a building that you refused.")
    others = (other for other in network.masts if other.site_id != site_id)
    apart = [(math.dist((x, y), other.position[:2]), other.site_id) for other in others]
    if apart and min(apart)[0] < settings.min_distance_m:
        found.append(
            f"Mast {site_id} is {min(apart)[0]:.0f} m from mast {min(apart)[1]}, and the plan "
            f"keeps {settings.min_distance_m:g} m between masts."
        )
    return found
