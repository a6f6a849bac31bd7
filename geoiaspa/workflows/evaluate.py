"""`evaluate`: the maps and figures of a network as it stands."""

from __future__ import annotations

from geoiaspa.errors import InputError
from geoiaspa.network.network import Network
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting


def evaluate(job: Job) -> Result:
    network = job.study.network
    check_sites(network, "evaluate")
    assessment = Assessment(job, network.masts, {"reference": job.study.reference_network.masts})
    return assessment.result("evaluate", network)


def check_sites(network: Network, command: str) -> None:
    if not network.masts:
        raise InputError(
            f"There are no sites to {command}. Give them with {setting('existing', 'FILE')}."
        )
