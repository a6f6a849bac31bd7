"""What a run advises to build, re-aim, remove or upgrade, and what that costs, in sentences."""

from __future__ import annotations

import math

from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.wording import counted, money, number
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from scene_builder.messages import setting


def advice(result: Result) -> str:
    by_command = {"plan": _build, "tune": _reaim, "prune": _remove, "upgrade": _upgrade}
    return by_command.get(result.report.command, _as_given)(result)


def _place(report: Report) -> str:
    return f"{number(report.area_km2)} km² of {report.city}"


def _build(result: Result) -> str:
    study, new, existing = result.study, len(result.sites), len(result.existing)
    if not new:
        return f"Build nothing: keep the {counted(existing, 'mast')} in {_place(result.report)}."
    carriers = len(result.settings.new_mast_carriers)
    if study.antenna.is_directional:
        antennas = f"{counted(study.sectors_a_mast, 'sector')} (aimed antennas)"
        if (result.sectors["status"] == "new").sum() % (new * study.sectors_a_mast * carriers):
            antennas = f"up to {antennas}"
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


def _as_given(result: Result) -> str:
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
    names = wording.some([each.name for each in gone])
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
    names = wording.some([each.name for each in report.upgrades])
    return f"Add {bands} to {len(report.upgrades):,} of the {masts} in {_place(report)} ({names})."


def new_mast_instead(report: Report) -> str:
    if not ((new := report.new_mast_instead) and new.does_more):
        return ""
    last = report.upgrades[-1]
    return (
        f"A new mast at {new.latitude:.5f}, {new.longitude:.5f} would do more than the last "
        f"upgrade, of {last.name}: the typical user would get {number(new.user_rate_mbps)} Mbit/s "
        f"instead of {number(last.user_rate_mbps)}. This ignores what the mast would cost."
    )


def default_count(result: Result) -> str:
    settings = result.settings
    stops = (settings.sites, settings.target, settings.budget, settings.coverage)
    is_chosen = result.report.command == "plan" and not result.sites["mandatory"].all()
    if any(stops) or len(result.study.reference) or not is_chosen:
        return ""
    return (
        f"The number of masts is only the default of {1 if settings.has_homes else 10} a km²; "
        f"{setting('coverage', '95%')} finds the fewest that cover that share of the users."
    )


def stated_cost(result: Result) -> float | None:
    """The total cost, unless no site has a price. A plan with backhaul then counts each as 1."""
    report = result.report
    if report.backhaul and not result.settings.budget and (result.sites["cost"] == 1).all():
        return None
    return report.total_cost


def cost(result: Result) -> str:
    report, total, budget = result.report, stated_cost(result), result.settings.budget
    if total is None or not (report.new_sites or report.upgrades):
        return ""
    text = f"That costs {money(total)} in all"
    if budget:
        left = "all of" if math.isclose(total, budget) else f"{money(budget - total)} less than"
        text += f", which is {left} the budget of {money(budget)}"
    if report.backhaul and report.backhaul.cost:
        text += f". The links to the fibre take {money(report.backhaul.cost)} of it"
    return f"{text}."
