"""What the levels of a run's users were checked against, in words."""

from __future__ import annotations

from geoiaspa.records.report import CheckedRegime, Report

_LEAST_SHARE = 0.005  # a smaller one would be printed as 0%
_SENTENCES = {
    "measurements": "In measurements elsewhere, the signal at one spot was typically off by {}",
    "standard": "Only a standard stands behind the signal for {}",
    "none": "Nothing has checked the signal for {}",
}


def sentences(report: Report) -> list[str]:
    """One for each kind of evidence that the run's regimes have. A calibration tells of its own."""
    found = []
    for evidence, sentence in _SENTENCES.items():
        own = [r for r in report.regimes if r.evidence == evidence and r.share >= _LEAST_SHARE]
        if own:
            found.append(sentence.format(", and ".join(map(_users, own))) + ".")
    if report.regimes and report.indoor_error_db:
        found.append("The loss through walls rests on a standard alone.")
    return found


def calibrated_error_db(report: Report) -> float | None:
    """The error in the regimes that a calibration measured, away from its measurements."""
    own = (each.error_db for each in report.regimes if each.evidence == "calibration")
    return next(own, None if report.regimes else report.error_db)


def _users(regime: CheckedRegime) -> str:
    share = "all" if regime.share > 1 - _LEAST_SHARE else f"the {regime.share:.0%} of"
    if regime.evidence == "measurements":
        return f"{regime.error_db:.1f} dB for {share} users {regime.where}"
    return f"{share} users {regime.where} (an error of {regime.error_db:.1f} dB is assumed)"
