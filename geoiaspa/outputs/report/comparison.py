"""How a network stands against its baselines, in sentences."""

from __future__ import annotations

from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.wording import counted, number, percent, signed
from geoiaspa.records.report import BASELINES, Comparison, Report

_LEAST_LEAD = 0.99  # Under this ratio a network trails. A smaller gap is the rays' noise.


def baseline(report: Report) -> Comparison | None:
    """The network that the headline figures are set against."""
    others = {network.name: network for network in report.comparisons[1:]}
    return next((others[name] for name in BASELINES if name in others), None)


def summary(report: Report) -> str:
    """The first page's paragraph."""
    doubt = "Not every way of predicting signals shows this network ahead." * trails(report)
    return " ".join(filter(None, [_against_baseline(report), _even_match(report), doubt]))


def _against_baseline(report: Report) -> str:
    other = baseline(report)
    if other is None or other.figures == report.figures:
        return ""
    ours, theirs = report.figures.user_rate_mbps, other.figures.user_rate_mbps
    name = wording.explained(other, report)
    covers = f"covers {percent(other.figures.covered_share)} and gives {number(theirs)} Mbit/s"
    if not (ours and theirs):
        return f"By comparison, {name} {covers}."
    return f"The typical rate is {_compared(ours / theirs)} {name}, which {covers}."


def _compared(ratio: float) -> str:
    if round(ratio, 2) == 1:
        return "about the same as with"
    if ratio >= 3:
        return f"{ratio:.1f} times as high as with"
    return f"{abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'} than with"


def _even_match(report: Report) -> str:
    match = report.even_match
    if match is None or (match.is_enough and match.new_sites <= report.new_sites):
        return ""
    masts = counted(match.new_sites, "new mast")
    return f"An even layout would need {'about' if match.is_enough else 'over'} {masts} for this."


def _peer(report: Report) -> Comparison | None:
    """The first baseline with as many masts. The shared rate compares no others."""
    peers = {
        network.name: network
        for network in report.comparisons[1:]
        if network.figures.sites == report.figures.sites and network.figures != report.figures
    }
    other = next((peers[name] for name in BASELINES if name in peers), None)
    return other if other and other.figures.shared_rate_mbps else None


def _leads(report: Report) -> dict[str, float]:
    """The shared rate over the peer's, by model."""
    peer = _peer(report)
    return {each.model: each.shared for each in report.leads if peer and each.against == peer.name}


def trails(report: Report) -> bool:
    """Whether any model puts the network behind its peer."""
    return any(ratio < _LEAST_LEAD for ratio in _leads(report).values())


def lead(report: Report) -> str:
    """The lead in the shared rate, under the run's model and then under all of them."""
    if not (peer := _peer(report)):
        return ""
    ratio = report.figures.shared_rate_mbps / peer.figures.shared_rate_mbps
    name = wording.network(peer) if peer is baseline(report) else wording.explained(peer, report)
    text = f"The shared rate, a score of speed and fairness, is {_compared(ratio)} {name}"
    if not (leads := _leads(report)):
        return f"{text}."
    least, most = (signed(pick(leads.values()) - 1) for pick in (min, max))
    span = least if least == most else f"{least} to {most}"
    lost = [wording.model(model).name for model, lead in leads.items() if lead < _LEAST_LEAD]
    under = "all of them" if len(lost) == len(leads) else wording.listed(lost)
    verdict = f", so this network trails under {under}" if lost else ""
    count = {3: "Three", 4: "Four", 5: "Five"}.get(len(leads), len(leads))
    return f"{text}. {count} models of how radio waves travel put that at {span}{verdict}."
