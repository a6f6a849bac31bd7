"""The few plain sentences that open the report and close a run: what to do, what it gains, and
how sure that is. Each defines the terms that it brings in."""

from __future__ import annotations

from geoiaspa.outputs.report import calibration, capacity, wording
from geoiaspa.outputs.report.wording import counted, number, percent, signed
from geoiaspa.records.report import BASELINES, Comparison, Report
from geoiaspa.results.result import Result
from scene_builder.messages import setting, spell

_ISOTROPIC = f"These masts are isotropic; {setting('preset', 'lte-macro')} plans a real network."
_TRAILS = "so this network trails under"
_LEAST_LEAD = 0.99  # under this a network trails, and above it the rest is noise


def sentences(result: Result) -> list[str]:
    report, settings = result.report, result.settings
    action = {"plan": _build, "tune": _reaim, "prune": _remove}.get(report.command, _standing)
    is_ideal = not (result.sites.empty or settings.preset or settings.sectored)
    lines = [
        action(result),
        _default_count(result),
        _service(report),
        _against_baseline(report),
        capacity.busy_hour(result),
        _need(report),
        _walls(report),
        _even_match(report),
        _trails(report),
        how_sure(report),
        _ISOTROPIC if is_ideal else "",
    ]
    return [spell(line) for line in lines if line]


def how_sure(report: Report) -> str:
    if report.calibration:
        return calibration.how_sure(report.calibration, report.error_db)
    model = wording.model(report.propagation)
    text = (
        f"All of this is simulated with the {model.name} propagation model ({model.meaning}), "
        "and is not calibrated to measurements"
    )
    if report.error_db is None:
        return f"{text}."
    indoors = f", and by {report.indoor_error_db:.1f} dB indoors" if report.indoor_error_db else ""
    return (
        f"{text}: the signal at any one spot is typically off by {report.error_db:.1f} dB, a "
        f"factor of {10 ** (report.error_db / 10):.0f} in power{indoors}. The absolute level, and "
        "so the coverage, is less sure than the map's shape. With open map data the rays add "
        "little to the accuracy at one spot."
    )


def baseline(report: Report) -> Comparison | None:
    """The network that the headline figures are set against."""
    others = {network.name: network for network in report.comparisons[1:]}
    return next((others[name] for name in BASELINES if name in others), None)


def _place(report: Report) -> str:
    return f"{number(report.area_km2)} km² of {report.city}"


def _build(result: Result) -> str:
    study, new, existing = result.study, len(result.sites), len(result.existing)
    if not new:
        return f"Build nothing: keep the {counted(existing, 'mast')} in {_place(result.report)}."
    carriers = len(result.settings.new_mast_carriers)
    if study.antenna.is_directional:
        is_whole = (result.sectors["status"] == "new").sum() % (
            new * study.sectors_a_mast * carriers
        ) == 0
        antennas = (
            f"{'up to ' * (not is_whole)}{counted(study.sectors_a_mast, 'sector')} (aimed antennas)"
        )
    elif study.antenna.is_isotropic:
        antennas = "one isotropic antenna (an ideal that sends alike in all directions)"
    else:
        antennas = "one antenna that sends all round"
    if carriers > 1:
        antennas += f" on each of {carriers} carriers"
    return (
        f"Build {counted(new, 'new rooftop mast' if result.settings.rooftops else 'new mast')}"
        + (f" beside the {existing:,} existing" if existing else "")
        + f" to serve {_place(result.report)}, {'each ' * (new > 1)}with {antennas}."
    )


def _standing(result: Result) -> str:
    masts = counted(len(result.existing), "existing mast")
    if result.settings.sectored:
        antennas = f"with {counted(len(result.sectors), 'sector')} (antennas) in all"
    else:
        antennas = "taken as isotropic (sending alike in all directions)"
    return f"This is an evaluation of {masts} in {_place(result.report)}, {antennas}."


def _reaim(result: Result) -> str:
    changes, place = result.report.changes, _place(result.report)
    sectors = f"{counted(len(result.sectors), 'sector')} (aimed antennas) in {place}"
    if not changes:
        return f"Change nothing: no better aim was found for the {sectors}."
    masts = counted(len({change.site_id for change in changes}), "mast")
    return f"Re-aim {len(changes):,} of the {sectors}, on {masts}, and build nothing."


def _remove(result: Result) -> str:
    report = result.report
    gone, changes = report.removals, report.changes
    names = ", ".join(each.name for each in gone[:5]) + ", …" * (len(gone) > 5)
    return (
        f"Remove {len(gone):,} of the {len(gone) + len(result.existing):,} masts in "
        f"{_place(report)} ({names})"
        + (f", and re-aim {counted(len(changes), 'sector')}." if changes else ".")
    )


def _default_count(result: Result) -> str:
    settings = result.settings
    stops = (settings.sites, settings.target, settings.budget, settings.coverage)
    if any(stops) or len(result.study.reference) or result.sites["mandatory"].all():
        return ""
    return (
        f"That count is only the default of 10 masts a km²; {setting('coverage', '95%')} finds the "
        "fewest that cover that share of the users."
    )


def _service(report: Report) -> str:
    figures, need = report.figures, report.need
    if need is None:
        return ""
    is_changed = report.command in ("plan", "tune", "prune")
    return (
        f"{percent(figures.covered_share)} of users are {'then ' * is_changed}"
        f"covered, which here means {wording.covered(need)}. The typical (median) user gets "
        f"{number(figures.user_rate_mbps)} Mbit/s with {wording.crowd(need)}, and the slowest 5% "
        f"get up to {number(figures.user_edge_mbps)}."
    )


def _need(report: Report) -> str:
    need = report.need
    if need is None or need.coverage is None:
        return ""
    wanted = f"The need, to cover {100 * need.coverage:g}% of users, is"
    if need.met and not report.new_sites:
        return f"{wanted} met already."
    if need.met:
        return f"{wanted} met, and no plan with fewer masts was found that meets it."
    limit = max(need.short_of, key=need.short_of.__getitem__)
    return (
        f"{wanted} not met, and this is the nearest plan found. The main limit is {limit}: for "
        f"{percent(need.short_of[limit])} of users {wording.LIMITS[limit]}."
    )


def _walls(report: Report) -> str:
    if report.need is None or report.need.with_20_db_wall is None:
        return ""
    share = percent(report.need.with_20_db_wall)
    return f"With a 20 dB wall, as many planners assume, these masts cover {share}."


def _against_baseline(report: Report) -> str:
    other = baseline(report)
    if other is None or other.figures == report.figures:
        return ""
    ours, theirs = report.figures.user_rate_mbps, other.figures.user_rate_mbps
    name = wording.explained(other, report)
    covers = f"covers {percent(other.figures.covered_share)} and gives {number(theirs)} Mbit/s"
    if not (ours and theirs):
        return f"By comparison, {name} {covers}."
    return f"That rate is {_compared(ours / theirs)} {name}, which {covers}."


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


def _trails(report: Report) -> str:
    """The lead is the appendix's, unless some model denies it."""
    text = lead(report)
    return text if _TRAILS in text else ""


def lead(report: Report) -> str:
    """The shared rate is for each mast, so only a network with as many can be set against it."""
    peers = {
        network.name: network
        for network in report.comparisons[1:]
        if network.figures.sites == report.figures.sites and network.figures != report.figures
    }
    other = next((peers[name] for name in BASELINES if name in peers), None)
    if other is None or not other.figures.shared_rate_mbps:
        return ""
    ratio = report.figures.shared_rate_mbps / other.figures.shared_rate_mbps
    name = wording.network(other) if other is baseline(report) else wording.explained(other, report)
    text = f"The shared rate, a score of speed and fairness, is {_compared(ratio)} {name}"
    leads = {lead.model: lead.shared for lead in report.leads if lead.against == other.name}
    if not leads:
        return f"{text}."
    least, most = (signed(pick(leads.values()) - 1) for pick in (min, max))
    span = least if least == most else f"{least} to {most}"
    lost = [wording.model(model).name for model, lead in leads.items() if lead < _LEAST_LEAD]
    under = "all of them" if len(lost) == len(leads) else " and ".join(lost)
    verdict = f", {_TRAILS} {under}" if lost else ""
    count = {3: "Three", 4: "Four", 5: "Five"}.get(len(leads), len(leads))
    return f"{text}. {count} models of how radio waves travel put that at {span}{verdict}."
