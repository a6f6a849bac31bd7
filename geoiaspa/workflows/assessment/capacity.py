"""What the report says of a network's carriers and of its busy hour."""

from __future__ import annotations

import numpy as np

from geoiaspa.inputs.study import Study
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.reception import Tile
from geoiaspa.records.report import CarrierFigures, Figures
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_CROWDED_SECTOR = 100  # users on air at once; a busy one in a town has a tenth of that


def with_capacity(downlink: Downlink) -> Figures:
    """Its figures and, under traffic, the one that takes a second solution."""
    more = {"capacity_mbps": downlink.capacity_mbps} if downlink.busy else {}
    return downlink.figures.model_copy(update=more)


def carrier_figures(downlink: Downlink, study: Study) -> list[CarrierFigures]:
    def sums(tile: Tile) -> np.ndarray:
        values = tile.has_signal, tile.split * (tile.servers >= 0), tile.rates_mbps
        return np.array([np.sum(tile.weights * each, axis=1) for each in values])

    (signal_shares, loads, rates_mbps), busy, found = downlink.total(sums), downlink.busy, []
    patterns = dict(study.network.design.other_carriers)
    for number, layer in enumerate(downlink.layers):
        link, own = layer.channel.link, layer.places
        rise = downlink.uplinks[number].noise_rise[own] if downlink.uplinks else []
        found.append(
            CarrierFigures(
                carrier=str(link.carrier),
                sectors=len(own),
                antenna=study.patterns.index(patterns.get(link.carrier, study.antenna)),
                downlink_share=link.downlink_share,
                signal_share=min(1, signal_shares[number]),
                load=min(1, loads[number]),
                mean_rate_mbps=rates_mbps[number],
                busiest_utilisation=busy.utilisation[own].max() if busy and len(own) else None,
                noise_rise_db=10 * np.log10(np.median(rise)) if len(rise) else None,
            )
        )
    return found


def warn_of_crowd(downlink: Downlink, settings: Settings) -> None:
    """The assumed users on air are a town's, which in open country are far too many."""
    crowd, is_assumed = downlink.demand.need.crowd, not (settings.active_users or downlink.busy)
    if is_assumed and crowd > _CROWDED_SECTOR * len(downlink.rows):
        log.warning(
            f"{crowd:,.0f} users are assumed to be on air at once, which is "
            f"{crowd / len(downlink.rows):,.0f} a sector, so each gets very little. Give the real "
            f"number with {setting('active_users')}."
        )


def warn_of_overload(downlink: Downlink) -> None:
    if downlink.busy and (overloaded := np.count_nonzero(downlink.busy.utilisation > 1)):
        log.warning(
            "%d of %d sector(s) are overloaded, and %.1f%% of the traffic is carried. `plan` with "
            f"{setting('coverage', '99%')} finds the masts that carry it.",
            overloaded,
            len(downlink.rows),
            100 * downlink.carried_share,
        )
