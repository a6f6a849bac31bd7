"""The few sentences that open the report and close a run, in their order.

They say what to do, what it gains, and how sure that is. Each defines the terms that it brings in.
"""

from __future__ import annotations

from geoiaspa.outputs.report import actions, backhaul, capacity, checked, comparison, homes, service
from geoiaspa.results.result import Result
from scene_builder.messages import setting, spell

_ISOTROPIC = f"These masts are isotropic; {setting('preset', 'lte-macro')} plans a real network."
_DRAFT = f"This is a draft; {setting('quality', 'standard')} gives the figures to sign."


def sentences(result: Result) -> list[str]:
    """All of them, as the terminal prints them at the end of a run."""
    return [*in_plain_words(result), *for_the_engineer(result)]


def in_plain_words(result: Result) -> list[str]:
    """The first page's sentences. None holds a flag, a level in dB or the name of a model."""
    report = result.report
    lines = [
        actions.advice(result),
        actions.cost(result),
        homes.sold(result),
        service.coverage(report),
        service.need_met(report),
        service.rates(report),
        comparison.summary(report),
        actions.new_mast_instead(report),
        backhaul.summary(report),
        capacity.room(result),
        service.exposure(result),
        checked.simulated(report),
    ]
    return [line for line in lines if line]


def for_the_engineer(result: Result) -> list[str]:
    """The levels, models and flags behind those sentences."""
    report, settings = result.report, result.settings
    is_ideal = not (result.sites.empty or settings.preset or settings.sectored)
    lines = [
        actions.default_count(result),
        service.needed_level(report),
        service.thicker_walls(report),
        capacity.busiest_sector(result),
        comparison.lead(report) if comparison.trails(report) else "",  # The appendix always has it.
        checked.how_sure(report),
        _ISOTROPIC if is_ideal else "",
        _DRAFT if settings.quality == "draft" else "",
    ]
    return [spell(line) for line in lines if line]
