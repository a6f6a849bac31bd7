"""`evaluate`: the maps and figures of a network as it stands, or of a proposal."""

from __future__ import annotations

from geoiaspa.errors import InputError
from geoiaspa.network.joining import joined
from geoiaspa.network.masts import Mast
from geoiaspa.network.network import Network
from geoiaspa.results.result import Result
from geoiaspa.workflows.assessment.assess import Assessment
from geoiaspa.workflows.assessment.planned import assess_proposal
from geoiaspa.workflows.job import Job
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)


def evaluate(job: Job) -> Result:
    network, planned = job.study.network, job.study.planned
    if planned:
        planned = _without_standing(planned, network)
        return assess_proposal(job, joined(network, planned), len(planned))
    check_sites(network, "evaluate")
    assessment = Assessment(job, network.masts, {"reference": job.study.reference_network.masts})
    return assessment.result("evaluate", network)


def _without_standing(planned: Network, standing: Network) -> Network:
    """A list of the whole network repeats the masts that stand, which must not send twice."""

    def antennas(mast: Mast) -> frozenset[object]:
        return frozenset((s.position, s.azimuth_deg, s.carrier) for s in mast.sectors)

    built = set(map(antennas, standing.masts))
    new = [mast for mast in planned.masts if antennas(mast) not in built]
    if not new:
        raise InputError(
            f"Every mast of {setting('planned')} is an existing one already. Give each mast in "
            "only one of the lists."
        )
    if len(new) < len(planned):
        log.warning(
            f"%d mast(s) of {setting('planned')} repeat existing ones, and count as those.",
            len(planned) - len(new),
        )
    return planned._with(new)


def refuse_planned(job: Job, command: str) -> None:
    if job.study.planned:
        raise InputError(
            f"{setting('planned')} is for `evaluate`. To {command} with those masts, give them as "
            f"{setting('existing')}."
        )


def check_sites(network: Network, command: str) -> None:
    if not network.masts:
        proposed = f", or proposed ones with {setting('planned', 'FILE')}" * (command == "evaluate")
        raise InputError(
            f"There are no sites to {command}. Give them with {setting('existing', 'FILE')}"
            f"{proposed}."
        )
