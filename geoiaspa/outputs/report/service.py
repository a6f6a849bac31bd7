"""Who is covered, what users get, and whether that meets the need, in sentences."""

from __future__ import annotations

from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.wording import counted, number, percent
from geoiaspa.records.report import Report, ZoneNeed
from geoiaspa.results.result import Result


def coverage(report: Report) -> str:
    figures, need = report.figures, report.need
    if need is None:
        return ""
    is_changed = report.new_sites or report.command not in ("evaluate", "calibrate")
    then = "then " if is_changed else ""
    share = percent(figures.covered_share)
    covered = f"covered, which means that they have {wording.covered(need, is_plain=True)}."
    if not figures.overloaded_share:
        return f"{share} of users are {then}{covered}"
    return (
        f"{percent(figures.signal_share)} of users {then}have a signal, but in the busy hour "
        f"{percent(figures.overloaded_share)} are on an overloaded sector, which has more traffic "
        f"than it can carry. {share} are {covered}"
    )


def needed_level(report: Report) -> str:
    need = report.need
    if need is None or need.min_rsrp_dbm is None:
        return ""
    where = "Where no zone asks for another, a" if need.zones else "A"
    return f"{where} strong enough signal is an RSRP of at least {need.min_rsrp_dbm:g} dBm."


def rates(report: Report) -> str:
    figures = report.figures
    if report.need is None:
        return ""
    text = (
        f"The typical (median) user gets {number(figures.user_rate_mbps)} Mbit/s with "
        f"{wording.crowd(report.need)}, and "
    )
    if figures.user_edge_mbps:
        text += f"all but the slowest 5% get at least {number(figures.user_edge_mbps)}."
    else:
        text += "at least 5% of users get nothing."
    if not figures.user_uplink_mbps:
        return text
    typical, slowest = number(figures.user_uplink_mbps), number(figures.user_uplink_edge_mbps)
    return f"{text} For uploads, those figures are {typical} and {slowest} Mbit/s."


def need_met(report: Report) -> str:
    need = report.need
    if need and (zones := [zone for zone in need.zones if zone.met is not None]):
        return _needs_by_zone(zones)
    if need is None or need.coverage is None:
        return ""
    wanted = f"The need, to cover {100 * need.coverage:g}% of users, is"
    if need.met and not (report.new_sites or report.upgrades):
        return f"{wanted} met already."
    if report.command != "plan":
        return f"{wanted} {'met' if need.met else 'not met'}."
    if need.met:
        rival = "plan with fewer masts" if report.total_cost is None else "cheaper plan"
        return f"{wanted} met, and no {rival} was found that meets it."
    limit = max(need.short_of, key=need.short_of.__getitem__)
    return (
        f"{wanted} not met, and this is the nearest plan found. The main limit is {limit}: for "
        f"{percent(need.short_of[limit])} of users {wording.LIMITS[limit]}."
    )


def _needs_by_zone(zones: list[ZoneNeed]) -> str:
    wanted = f"The need, to cover {100 * zones[0].coverage:g}% of the users of each zone, is"
    if missed := [zone.name for zone in zones if not zone.met]:
        return f"{wanted} not met in {len(missed):,} of {len(zones):,}: {wording.some(missed)}."
    return f"{wanted} met in every one."


def thicker_walls(report: Report) -> str:
    if report.need is None or report.need.with_20_db_wall is None:
        return ""
    share = percent(report.need.with_20_db_wall)
    return f"With a 20 dB wall, as many planners assume, these masts cover {share}."


def exposure(result: Result) -> str:
    """The worst place around any mast, as a share of the limit or, for a limit in V/m, in those."""
    places, limit = result.report.exposure, result.settings.exposure
    if not places:
        return ""
    worst, over = max(places, key=lambda each: each.share), sum(each.share > 1 for each in places)
    if isinstance(limit, float):
        name, amount = f"the limit of {limit:g} V/m", f"{number(worst.field_v_m)} V/m"
    else:
        name = "the US limit (FCC)" if limit == "fcc" else "the international limit (ICNIRP)"
        amount = f"{number(100 * worst.share)}% of that limit"
    labels = {mast.site_id: mast.label for mast in result.network.masts}
    near = labels.get(worst.site_id, worst.site_id)
    verdict = f"exceeds {name} around {counted(over, 'mast')}" if over else f"stays within {name}"
    return (
        f"Exposure to radio waves {verdict}. At the worst place where people can be, near mast "
        f"{near}, it is estimated at {amount}."
    )
