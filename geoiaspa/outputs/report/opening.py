"""The few sentences that open the report and close a run: what to do, what it gains, and how sure
that is. Each defines the terms that it brings in."""

from __future__ import annotations

import math

from geoiaspa.outputs.report import backhaul, calibration, capacity, checked, homes, wording
from geoiaspa.outputs.report.wording import counted, money, number, percent, signed
from geoiaspa.records.report import BASELINES, Comparison, Report, ZoneNeed
from geoiaspa.results.result import Result
from scene_builder.messages import setting, spell

_ISOTROPIC = f"These masts are isotropic; {setting('preset', 'lte-macro')} plans a real network."
_DRAFT = f"This is a draft; {setting('quality', 'standard')} gives the figures to sign."
_TRAILS = "so this network trails under"
_MOST_NAMES = 5
_LEAST_LEAD = 0.99  # under this a network trails, and above it the rest is noise


def sentences(result: Result) -> list[str]:
    """Those on which a run ends."""
    return [*in_plain_words(result), *for_the_engineer(result)]


def in_plain_words(result: Result) -> list[str]:
    """The first page's sentences. None holds a flag, a level in dB or the name of a model."""
    report = result.report
    actions = {"plan": _build, "tune": _reaim, "prune": _remove, "upgrade": _upgrade}
    action = actions.get(report.command, _standing)
    lines = [
        action(result),
        _cost(result),
        homes.sold(result),
        _coverage(report),
        _need(report),
        _rates(report),
        " ".join(filter(None, [_against_baseline(report), _even_match(report), _doubt(report)])),
        _new_mast_instead(report),
        backhaul.summary(report),
        capacity.room(result),
        _exposure(result),
        _simulated(result),
    ]
    return [line for line in lines if line]


def for_the_engineer(result: Result) -> list[str]:
    """The levels, models and flags behind those sentences."""
    report = result.report
    lines = [
        _default_count(result),
        _definition(report),
        _walls(report),
        capacity.busiest_sector(result),
        _trails(report),
        how_sure(report),
        _ISOTROPIC if _is_ideal(result) else "",
        _DRAFT if result.settings.quality == "draft" else "",
    ]
    return [spell(line) for line in lines if line]


def how_sure(report: Report) -> str:
    if report.calibration:
        text = calibration.how_sure(report.calibration, checked.calibrated_error_db(report))
        return " ".join([text, *checked.sentences(report)])
    model = wording.model(report.propagation)
    text = f"Signals are simulated with the {model.name} propagation model ({model.meaning})"
    if report.regimes or report.error_db is None:
        return " ".join([f"{text}.", *checked.sentences(report)])
    indoors = f", and by {report.indoor_error_db:.1f} dB indoors" if report.indoor_error_db else ""
    return (
        f"{text}. At any one spot they are typically off by {report.error_db:.1f} dB, a "
        f"factor of {10 ** (report.error_db / 10):.0f} in power{indoors}. With open map data the "
        "rays add little to the accuracy at one spot."
    )


def _simulated(result: Result) -> str:
    if fit := result.report.calibration:
        return (
            "All of this is simulated, with a model that is calibrated to measurements of "
            f"{counted(fit.masts, 'mast')} at {counted(fit.places, 'place')}."
        )
    return (
        "All of this is simulated, and is not calibrated to measurements. The share that is "
        "covered, and the speed at any one spot, are less sure than the map's overall shape."
    )


def _is_ideal(result: Result) -> bool:
    return not (result.sites.empty or result.settings.preset or result.settings.sectored)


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
    if new := len(result.sites):
        existing, sectors = len(result.existing), int((result.sectors["status"] == "new").sum())
        return (
            f"Build {counted(new, 'new mast')} as proposed"
            + f", beside the {existing:,} existing," * bool(existing)
            + f" to serve {_place(result.report)}"
            + f", with {counted(sectors, 'sector')} (antennas) in all" * result.settings.sectored
            + "."
        )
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
    names = _some([each.name for each in gone])
    return (
        f"Remove {len(gone):,} of the {len(gone) + len(result.existing):,} masts in "
        f"{_place(report)} ({names})"
        + (f", and re-aim {counted(len(changes), 'sector')}." if changes else ".")
    )


def _upgrade(result: Result) -> str:
    report, masts = result.report, counted(len(result.existing), "mast")
    if not report.upgrades:
        return f"Upgrade none of the {masts} in {_place(report)}."
    bands = " and ".join(wording.hertz(c.frequency_hz) for c in result.settings.added_carriers)
    names = _some([each.name for each in report.upgrades])
    return f"Add {bands} to {len(report.upgrades):,} of the {masts} in {_place(report)} ({names})."


def _new_mast_instead(report: Report) -> str:
    if not ((new := report.new_mast_instead) and new.does_more):
        return ""
    last = report.upgrades[-1]
    return (
        f"A new mast at {new.latitude:.5f}, {new.longitude:.5f} would do more than the last "
        f"upgrade, of {last.name}: the typical user would get {number(new.user_rate_mbps)} Mbit/s "
        f"and not {number(last.user_rate_mbps)}. That leaves its cost aside."
    )


def _default_count(result: Result) -> str:
    settings = result.settings
    stops = (settings.sites, settings.target, settings.budget, settings.coverage)
    is_chosen = result.report.command == "plan" and not result.sites["mandatory"].all()
    if any(stops) or len(result.study.reference) or not is_chosen:
        return ""
    return (
        f"The number of masts is only the default of {1 if settings.has_homes else 10} a km²; "
        f"{setting('coverage', '95%')} finds the fewest that cover that share of the users."
    )


def _cost(result: Result) -> str:
    cost, budget = result.report.total_cost, result.settings.budget
    if cost is None or not (result.report.new_sites or result.report.upgrades):
        return ""
    if not budget:
        return f"That costs {money(cost)} in all."
    left = "all of" if math.isclose(cost, budget) else f"{money(budget - cost)} less than"
    return f"That costs {money(cost)} in all, which is {left} the budget of {money(budget)}."


def _coverage(report: Report) -> str:
    figures, need = report.figures, report.need
    if need is None:
        return ""
    then = "then " * (
        report.command in ("plan", "tune", "prune", "upgrade") or report.new_sites > 0
    )
    share = percent(figures.covered_share)
    covered = f"covered, which means that they have {wording.covered(need, is_plain=True)}."
    if not figures.overloaded_share:
        return f"{share} of users are {then}{covered}"
    return (
        f"{percent(figures.signal_share)} of users {then}have a signal, but in the busy hour "
        f"{percent(figures.overloaded_share)} are on an overloaded sector, which has more traffic "
        f"than it can carry. {share} are {covered}"
    )


def _definition(report: Report) -> str:
    need = report.need
    if need is None or need.min_rsrp_dbm is None:
        return ""
    where = "Where no zone asks for another, a" if need.zones else "A"
    return f"{where} strong enough signal is an RSRP of at least {need.min_rsrp_dbm:g} dBm."


def _rates(report: Report) -> str:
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


def _exposure(result: Result) -> str:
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


def _need(report: Report) -> str:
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
        return f"{wanted} not met in {len(missed):,} of {len(zones):,}: {_some(missed)}."
    return f"{wanted} met in every one."


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)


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


def _doubt(report: Report) -> str:
    return "Not every way of predicting signals shows this network ahead." * bool(_trails(report))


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
