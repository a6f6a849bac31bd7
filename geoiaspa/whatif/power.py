"""Received power that takes up edited masts, and keeps the rest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geoiaspa.metrics.dishes import HomeScorer
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import BeamLevels, Scorer, beams_of
from geoiaspa.metrics.sinr import CarrierLayer
from geoiaspa.network.masts import Layout
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.runtime.rows import matrix_of, room_for
from geoiaspa.runtime.spill import put_away

_SPARE_BEAMS = 48  # So many edited beams are kept, so that an undo costs nothing.


def live_power(
    scorer: Scorer, config: TraceConfig, original: Layout
) -> Callable[[Layout], Downlink]:
    """Puts edited networks on air. A scorer of homes keeps its own paths."""
    if isinstance(scorer, HomeScorer):
        return partial(scorer.downlink, config=config)
    return LivePower(scorer, config, original).downlink


class LivePower:
    """The beams' levels in a matrix that has room for more rows, so that no edit copies it."""

    _last: Sequence[CarrierLayer]  # the layers of the network that was last asked for

    def __init__(self, scorer: Scorer, config: TraceConfig, original: Layout) -> None:
        self._scorer, self._config = scorer, config
        received = scorer.received(original, config)
        self._original, self._demand, snr = received.row_of, received.demand, received.snr
        self._starts, self._pixels, self._snr = snr.indptr.tolist(), snr.indices, snr.data
        self._make_room(_SPARE_BEAMS)

    def downlink(self, layout: Layout) -> Downlink:
        """Put these masts on air. Only the beams that are not held yet are read from the maps."""
        beams = set(beams_of(layout))
        if len(self._row_of.keys() | beams) > self._most_rows:
            self._make_room(len(beams - self._original.keys()) + _SPARE_BEAMS)
        if missing := beams - self._row_of.keys():
            new = [mast for mast in layout if missing.intersection(beams_of([mast]))]
            self._append(self._scorer.received(new, self._config))
        snr = matrix_of(self._snr, self._pixels, self._starts, self._demand.weights.size)
        levels = BeamLevels(snr, self._row_of, self._demand)
        downlink = levels.network(layout, self._last)
        self._last = downlink.layers
        return downlink

    def _make_room(self, rows: int) -> None:
        """Forget the edited masts, and reserve rows. Memory that is never written costs nothing."""
        self._row_of, self._most_rows = dict(self._original), len(self._original) + rows
        self._last = ()
        del self._starts[len(self._original) + 1 :]
        used = self._starts[-1]
        size = used + rows * self._demand.weights.size
        if size > len(self._snr):
            pixels, snr = room_for(size, np.int32), room_for(size, self._snr.dtype)
            for row in map(slice, self._starts, self._starts[1:]):
                pixels[row], snr[row] = self._pixels[row], self._snr[row]
                put_away(pixels[row], snr[row], self._pixels[row], self._snr[row])
            self._pixels, self._snr = pixels, snr

    def _append(self, fresh: BeamLevels) -> None:
        for beam, row in fresh.row_of.items():
            if beam not in self._row_of:
                own, start = slice(*fresh.snr.indptr[row : row + 2]), self._starts[-1]
                stop = start + int(own.stop - own.start)
                self._pixels[start:stop] = fresh.snr.indices[own]
                self._snr[start:stop] = fresh.snr.data[own]
                self._row_of[beam] = len(self._starts) - 1
                self._starts.append(stop)
