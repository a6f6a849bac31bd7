"""Received power that takes up edited masts, and keeps the rest."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.handover import serve_again
from geoiaspa.metrics.received import ReceivedPower, Scorer, _key
from geoiaspa.metrics.sinr import Served, serve
from geoiaspa.network.masts import Layout, sectors_of

_SPARE_SECTORS = 48  # edited ones that are kept, so that an undo costs nothing


class LivePower:
    """One ``ReceivedPower`` whose matrix has room for more rows, so that no edit copies it."""

    _last: tuple[list[int], Served] | None  # the network that was asked for, and its rows

    def __init__(self, scorer: Scorer, original: Layout) -> None:
        self._scorer = scorer
        self._held = self._received(original)
        self._original, snr = dict(self._held._row), self._held.snr
        self._starts, self._pixels, self._snr = snr.indptr.tolist(), snr.indices, snr.data
        self._make_room(_SPARE_SECTORS)

    def downlink(self, layout: Layout) -> Downlink:
        rows = self._held._row
        keys = {_key(sector) for sector in sectors_of(layout)}
        if len(rows.keys() | keys) > self._most_rows:
            self._make_room(len(keys - self._original.keys()) + _SPARE_SECTORS)
        new = [mast for mast in layout if any(_key(s) not in self._held._row for s in mast.sectors)]
        if new:
            self._append(self._received(new))
        if self._held.demand.other_channels:  # each carrier is served on its own
            return self._held.downlink(layout)
        snr, own = self._held.snr, self._held.rows(layout)
        served = serve_again(snr, own, *self._last) if self._last else serve(snr, own)
        self._last = own, served
        return self._held.downlink(layout, served=served)

    def _received(self, masts: Layout) -> ReceivedPower:
        return self._scorer.received(masts, self._scorer.configs.evaluate)

    def _make_room(self, rows: int) -> None:
        """Forget the edited masts. Memory that is never written to costs nothing."""
        self._held._row, self._most_rows = dict(self._original), len(self._original) + rows
        self._last = None
        del self._starts[len(self._original) + 1 :]
        used = self._starts[-1]
        size = used + rows * self._held.snr.shape[1]
        if size > len(self._snr):
            pixels, snr = np.empty(size, np.int32), np.empty(size, self._snr.dtype)
            pixels[:used], snr[:used] = self._pixels[:used], self._snr[:used]
            self._pixels, self._snr = pixels, snr
        self._show()

    def _append(self, fresh: ReceivedPower) -> None:
        for key, row in fresh._row.items():
            if key not in self._held._row:
                own, start = slice(*fresh.snr.indptr[row : row + 2]), self._starts[-1]
                stop = start + int(own.stop - own.start)
                self._pixels[start:stop] = fresh.snr.indices[own]
                self._snr[start:stop] = fresh.snr.data[own]
                self._held._row[key] = len(self._starts) - 1
                self._starts.append(stop)
        self._show()

    def _show(self) -> None:
        # Set by hand, since SciPy's constructor would copy a part of a larger array.
        snr = sparse.csr_array((len(self._starts) - 1, self._held.snr.shape[1]))
        used = self._starts[-1]
        snr.indptr = np.array(self._starts, np.int32 if used < 2**31 else np.int64)
        snr.indices, snr.data = self._pixels[:used], self._snr[:used]
        self._held.snr = snr
