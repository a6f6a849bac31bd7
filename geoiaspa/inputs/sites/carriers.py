"""Which of a run's carriers each row of a site list is on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.channels import technologies
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.frequencies import SAME_BAND, ratio, read_frequencies_hz
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.network.carrier import Carrier, written
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.values import texts

log = Notes(__name__)

Carriers = tuple[Carrier, ...]


def in_band_of(frequency_hz: float, carriers: Iterable[Carrier]) -> Carrier | None:
    """The nearest, if it is in that frequency's band."""
    near = [each for each in carriers if ratio(each.frequency_hz, frequency_hz) <= SAME_BAND]
    return min(near, key=lambda each: ratio(each.frequency_hz, frequency_hz), default=None)


def read_carriers(rows: pd.DataFrame, own: pd.Series, file: InputFile) -> pd.Series:
    """A tuple for each row, by ``own`` or else its band and technology; empty if none is on air."""
    own = own[rows.index]
    if not file.settings.names_carriers:
        _check_unlisted(sorted(set(own.dropna())), file)
        return pd.Series([file.settings.standing_carriers] * len(rows), rows.index, object)
    on_air = file.settings.carriers_on_air
    # A cell may name several bands, and each reading finds the nearest to one carrier.
    bands_hz = zip(*(read_frequencies_hz(rows, file, c.frequency_hz) for c in on_air), strict=True)
    kinds = texts(rows, file.find("technology", rows)).map(technologies)
    stated = [
        ([exact.frequency_hz], [exact.technology.upper()])
        if isinstance(exact, Carrier)
        else (sorted({hz for hz in row_hz if not math.isnan(hz)}), kind)
        for exact, row_hz, kind in zip(own, bands_hz, kinds, strict=True)
    ]
    found = pd.Series([_matching(hz, kind, file) for hz, kind in stated], rows.index, object)
    _tell(stated, found, file)
    return found


def _matching(bands_hz: list[float], kinds: list[str], file: InputFile) -> Carriers:
    def of_kind(carriers: Carriers) -> list[Carrier]:
        return [each for each in carriers if not kinds or each.technology.upper() in kinds]

    settings = file.settings
    if not bands_hz:
        is_new = file.source.role == "planned"
        usual = settings.new_mast_carriers if is_new else settings.standing_carriers
        return tuple(sorted(of_kind(usual)))
    found = {in_band_of(hz, of_kind(settings.carriers_on_air)) for hz in bands_hz}
    return tuple(sorted(filter(None, found)))


def written_carriers(rows: pd.DataFrame, file: InputFile) -> pd.Series:
    """The column `carrier` of our own lists; None where a cell holds no such text."""

    def parsed(cell: str) -> Carrier | None:
        try:
            return Carrier.parse(cell)
        except ValueError:
            return None

    column = next((each for each in rows.columns if str(each).lower() == "carrier"), None)
    found = pd.Series(list(map(parsed, texts(rows, column))), rows.index, object)
    if column and found.notna().any():
        file.mark("carrier", column)
        file.passed_over.add(column)  # in other lists that header is the operator's
    return found


def _check_unlisted(own: list[Carrier], file: InputFile) -> None:
    mend = f"Give {setting('carriers', written(own))}."
    if len(own) > 1:
        raise InputError(f"{file} has sectors on {len(own)} carriers, but one is on air. {mend}")
    if own and tuple(own) != file.settings.standing_carriers:
        log.warning(
            "%s is for %s, but %s is on air. %s", file, *own, *file.settings.standing_carriers, mend
        )


def _tell(
    stated: Sequence[tuple[list[float], list[str]]], found: pd.Series, file: InputFile
) -> None:
    pairs = list(zip(stated, found, strict=True))
    off_air = [
        " ".join([*kinds, *(f"{hz / 1e6:g} MHz" for hz in bands_hz)])
        for (bands_hz, kinds), on in pairs
        if not on
    ]
    if off_air:
        on_air = written(file.settings.carriers_on_air)
        text = (
            f"{file}: {len(off_air)} row(s) are on none of {on_air}, "
            f"but on {listing(dict.fromkeys(off_air), 6)}"
        )
        if len(off_air) == len(pairs):
            raise InputError(f"{text}. No other is left: add theirs to {setting('carriers')}.")
        log.warning(f"%s. They are left out, unless you add theirs to {setting('carriers')}.", text)
    if unknown := sum(not bands_hz and len(on) > 1 for (bands_hz, _), on in pairs):
        log.warning(
            f"{file} gives no band for {unknown} row(s), so each sends on every carrier of its "
            "technology. If not, add a column band, or name yours with "
            f"{setting('column', 'band=HEADER')}."
        )
