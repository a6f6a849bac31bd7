"""Keep the sites of some operators and radio types."""

from __future__ import annotations

import re

import geopandas as gpd
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import roles
from geoiaspa.inputs.channels import TECHNOLOGIES, technologies, technology_of
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.tables import columns
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import NO_VALUE, by_value, text, texts

log = Notes(__name__)


def split_names(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def network_code(text: str) -> tuple[int, int | None] | None:
    """MCC and MNC from 244-91, 244/091 or 24491. A country alone, 244, has no MNC."""
    match = re.fullmatch(r"(\d{3})(?:[-/ _:]?(\d{1,5}))?", text.strip().removesuffix(".0"))
    return (int(match[1]), int(match[2]) if match[2] else None) if match else None


def wanted_radios(radio: str | None) -> set[str]:
    if unknown := [name for name in split_names(radio) if not technology_of(name)]:
        raise InputError(
            f"{setting('radio')} {columns.listing(unknown)} is unknown. Use "
            f"{', '.join(TECHNOLOGIES)} or 2G to 5G."
        )
    return set(map(technology_of, split_names(radio)))


def keep_operators(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """The rows of these operators. Warns where operators are mixed."""
    wanted, labels = split_names(file.settings.operator), operator_labels(rows, file)
    if not labels:
        if wanted:
            log.warning(
                f"{file} has no operator column, so {setting('operator')} keeps all its sites."
            )
        return rows
    if wanted:
        keep, missing = pd.Series(False, rows.index), []
        for name in wanted:
            found = [label for label in labels if _is_operator(label, name).any()]
            if found:
                keep |= _is_operator(found[0], name)
            else:
                missing.append(name)
        problem = f"{file} has no site of {columns.listing(missing)} in or near the area."
        if not keep.any():
            raise InputError(f"{problem} Give {setting('operator')} one of {_counts(labels[0])}.")
        if missing:
            log.warning("%s It has %s.", problem, _counts(labels[0]))
        rows = file.keep(rows, keep, "of other operators")
    if len(kept := labels[0][rows.index].replace("", None).dropna()) and kept.nunique() > 1:
        log.warning(
            f"{file} mixes operators: {_counts(kept)}. They are treated as one network on one "
            f"channel; {setting('operator')} keeps one."
        )
    return rows


def keep_radios(rows: gpd.GeoDataFrame, file: InputFile, *, are_merged: bool) -> gpd.GeoDataFrame:
    """The rows of these radio types. A row may list several, as in "UMTS, LTE, 5G".

    Technologies ``are_merged`` into one network unless each row goes to a carrier of its own.
    """
    wanted, labels = wanted_radios(file.settings.radio), texts(rows, file.find("technology", rows))
    radios = [set(technologies(label)) for label in labels]
    if not wanted:
        stated = [found for found in radios if found]
        if are_merged and stated and not set.intersection(*stated):
            log.warning(
                f"{file} mixes technologies: {_counts(labels)}. They are treated as one network "
                f"on one channel; {setting('radio')} keeps one."
            )
        return rows
    if unstated := sum(not found for found in radios):
        log.warning(
            f"{file}: {unstated} site(s) state no radio type, so {setting('radio')} keeps them."
        )
    keep = [not found or bool(found & wanted) for found in radios]
    if not any(keep):
        raise InputError(
            f"{file} has no {file.settings.radio} site in or near the area, only "
            f"{_counts(labels)}. Change {setting('radio')}."
        )
    return file.keep(rows, pd.Series(keep, rows.index), "of other technologies")


def operator_labels(rows: pd.DataFrame, file: InputFile) -> list[pd.Series]:
    """Each way in which the rows name their operator, in one spelling. A blank is empty."""

    def read(column: str) -> pd.Series:
        return by_value(rows[column], text).replace(str(NO_VALUE), "").astype(str)

    found = file.fitting("operator", rows)
    best = found if file.given("operator") else roles.OPERATOR.matches(found) or found[:1]
    file.check_given("operator", rows, best)
    file.mark("operator", *best)
    labels = [_in_one_spelling(read(column)) for column in best]
    if file.fitting("mcc", rows) and file.fitting("mnc", rows):
        mcc, mnc = (read(str(file.find(role, rows))) for role in ("mcc", "mnc"))
        labels.append((mcc + "-" + mnc.str.zfill(2)).where((mcc != "") & (mnc != ""), ""))
    return labels


def _in_one_spelling(names: pd.Series) -> pd.Series:
    usual: dict[str, str] = {}
    keys = {name: plain(name).replace(" ", "") for name in names.value_counts().index}
    return names.map({name: usual.setdefault(key, name) for name, key in keys.items()})


def _is_operator(labels: pd.Series, wanted: str) -> pd.Series:
    return labels.isin([label for label in labels.unique() if _names(label, wanted)])


def _names(label: str, wanted: str) -> bool:
    """Whether whole words of ``label`` spell ``wanted``: T-Mobile is Tmobile and T-Mobile US."""
    if code := network_code(wanted):
        own = network_code(label)
        return own is not None and code in (own, (own[0], None))
    words, spelling = plain(label).split(), plain(wanted).replace(" ", "")
    return any(
        "".join(words[start:stop]) == spelling
        for stop in range(len(words) + 1)
        for start in range(stop)
    )


def _counts(labels: pd.Series) -> str:
    counts = labels.value_counts().head(12)
    return ", ".join(f"{label or 'unnamed'} ({count} rows)" for label, count in counts.items())
