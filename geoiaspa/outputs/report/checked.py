"""How sure a run's levels are, and what they were checked against, in sentences."""

from __future__ import annotations

from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.wording import counted
from geoiaspa.records.report import CalibrationFigures, CheckedRegime, Report

_LEAST_SHARE = 0.005  # a smaller one would be printed as 0%
_SENTENCES = {
    "measurements": "In measurements elsewhere, the signal at one spot was typically off by {}",
    "standard": "Only a standard stands behind the signal for {}",
    "none": "Nothing has checked the signal for {}",
}


def simulated(report: Report) -> str:
    if fit := report.calibration:
        return (
            "All of this is simulated, with a model that is calibrated to measurements of "
            f"{counted(fit.masts, 'mast')} at {counted(fit.places, 'place')}."
        )
    return (
        "All of this is simulated, and is not calibrated to measurements. The share that is "
        "covered, and the speed at any one spot, are less sure than the map's overall shape."
    )


def how_sure(report: Report) -> str:
    if report.calibration:
        text = _calibrated(report.calibration, _calibrated_error_db(report))
        return " ".join([text, *_evidence(report)])
    model = wording.model(report.propagation)
    text = f"Signals are simulated with the {model.name} propagation model ({model.meaning})"
    if report.regimes or report.error_db is None:
        return " ".join([f"{text}.", *_evidence(report)])
    indoors = f", and by {report.indoor_error_db:.1f} dB indoors" if report.indoor_error_db else ""
    return (
        f"{text}. At any one spot they are typically off by {report.error_db:.1f} dB, a "
        f"factor of {10 ** (report.error_db / 10):.0f} in power{indoors}. With open map data the "
        "rays add little to the accuracy at one spot."
    )


def _calibrated(calibration: CalibrationFigures, error_db: float | None) -> str:
    before, after = calibration.score("uncalibrated"), calibration.score("calibrated")
    text = (
        "On measured streets that the fit had not seen, the signal was typically off by "
        f"{after.blocks_db:.1f} dB, against {before.blocks_db:.1f} dB uncalibrated. Elsewhere, and "
        f"for a new mast, expect {error_db or calibration.error_db:.1f} dB"
    )
    if after.sites_db is None:
        text += ", though with one mast that could not be tested"
    if calibration.level_kind == "uncalibrated":
        text += ". The receiver was uncalibrated, so the overall level is not checked"
    return f"{text}."


def _evidence(report: Report) -> list[str]:
    """A sentence for each kind of evidence that the run's regimes have, other than calibration."""
    found = []
    for evidence, sentence in _SENTENCES.items():
        own = [r for r in report.regimes if r.evidence == evidence and r.share >= _LEAST_SHARE]
        if own:
            found.append(sentence.format(", and ".join(map(_users, own))) + ".")
    if report.regimes and report.indoor_error_db:
        found.append("The loss through walls rests on a standard alone.")
    return found


def _calibrated_error_db(report: Report) -> float | None:
    """The error in the regimes that a calibration measured, away from its measurements."""
    own = (each.error_db for each in report.regimes if each.evidence == "calibration")
    return next(own, None if report.regimes else report.error_db)


def _users(regime: CheckedRegime) -> str:
    share = "all" if regime.share > 1 - _LEAST_SHARE else f"the {regime.share:.0%} of"
    if regime.evidence == "measurements":
        return f"{regime.error_db:.1f} dB for {share} users {regime.where}"
    return f"{share} users {regime.where} (an error of {regime.error_db:.1f} dB is assumed)"
