"""Columns that say yes or no in their own words: on air, indoors, an omni, the serving cell."""

from __future__ import annotations

import re
import warnings

import pandas as pd

from geoiaspa.errors import InputError
from scene_builder.readers.spelling import header_words, plain
from scene_builder.readers.values import by_value, distinct, text, texts

YES = {"1", "1 0", "true", "t", "yes", "y", "x", "ja", "j", "oui", "si", "sim", "kylla", "tak"}
YES |= {"wahr", "vrai", "vero", "verdadero", "tosi", "да", "是"}
NO = {"0", "0 0", "false", "f", "no", "n", "nein", "non", "nao", "nee", "nej", "ei", "nie"}
NO |= {"falsch", "faux", "falso", "epatosi", "нет", "否"}
_ON = re.compile(
    r"a[ck]ti[vf][aeo]?|activated|on( ?air)?|in (service|use|betrieb)|en service|operational"
    r"|live|enabled|up|unlocked|existing|built|alive|ativ[oa]"
)
# What no longer stands is no place for a mast either.
_GONE = re.compile(
    r"(decommission|dismantl|remov|retire|demolish|abandon|delet)\w*|cancell?ed|terminated"
    r"|abgebaut|felled|stump"
)
_OFF = re.compile(
    r"(in|de|not |non )a[ck]?ti[vf]\w*|off( ?air)?|(out of|not in) (service|use)|hors service"
    r"|disabled|(shut ?)?down|locked|planned|proposed|geplant|projet\b.*|under construction"
    rf"|expired|{_GONE.pattern}"
)
_DATE = re.compile(r"\b(19|20)\d\d|\b\d\d?[-/.]\w{1,3}[-/.]\d\d\b")
# A spreadsheet counts days since 1900, Unix seconds since 1970, and ArcGIS milliseconds.
_COUNTED = re.compile(r"(?P<days>[3-6]\d{4})(\.\d+)?|(?P<seconds>\d{10})(\d{3})?")
_DAYS_TO_1970 = 25_569
_FIRST_YEAR = 1980  # databases write 1900 or 1970 for no date
_INDOORS = re.compile(r"\b(indoor|in ?building|ib[cs]|idas)\b(?! outdoor)|室内|室分")
_OMNI = re.compile(r"o|nd|omni\w*( directional)?|non ?directional")
_DIRECTIONAL = re.compile(r"d|directional|sector\w*")
_SERVING = re.compile(r"(primary )?serv(ing|er)( cell)?|primary|registered|p ?cell")
_NEIGHBOUR = re.compile(
    r"neighbou?r\w*( cell)?|secondary( serving)?|detected|monitored|listed|[ns] ?cell( ?\d)?"
)


def _says(cell: object, yes: re.Pattern[str], no: re.Pattern[str]) -> bool | None:
    """None for a blank or another word."""
    word = plain(text(cell))
    if word in YES or yes.fullmatch(word):
        return True
    return False if word in NO or no.fullmatch(word) else None


def read_answers(table: pd.DataFrame, column: str | None, source: object) -> pd.Series:
    """Whether each cell says yes. A blank says no."""
    answers = texts(table, column).replace("", "no").map(plain)
    for row in table.index[~answers.isin(YES | NO)]:
        raise InputError(
            f"{source}, row {row}: {column!r} is {table[column][row]!r}. Write yes or no there."
        )
    return answers.isin(YES)


def answered_roles(values: list[str]) -> list[str]:
    """The roles to which some of these values say yes and the others no."""
    kinds = {"active": (_ON, _OFF), "serving": (_SERVING, _NEIGHBOUR)}
    found = [
        role for role, words in kinds.items() if {_says(v, *words) for v in values} == {True, False}
    ]
    if len(found) == len(kinds):  # a plain yes and no
        return [*found, "omni", "neighbour"]
    return found + ["omni"] * any(plain(value).startswith("omni") for value in values)


def tell_activity(values: list[str]) -> bool:
    """Whether a column tells live rows from others. One that only says "planned" does not."""
    is_mixed = len(values) > 1 and any(map(is_gone, values))
    return is_mixed or any(_says(value, _ON, _OFF) or plain(value) in NO for value in values)


def is_gone(cell: object) -> bool:
    return _GONE.fullmatch(plain(text(cell))) is not None


def is_off(cell: object) -> bool:
    return _OFF.fullmatch(plain(text(cell))) is not None


def is_indoors(cell: object) -> bool:
    return _INDOORS.search(plain(text(cell))) is not None


def tell_indoors(values: list[str]) -> bool:
    return any(map(is_indoors, values)) or {plain(value) for value in values} <= YES | NO


def tell_dates(values: list[str]) -> bool:
    return any(_DATE.search(value) or _COUNTED.fullmatch(value) for value in values)


def has_ended(cell: object) -> bool:
    """A yes, or a date that has passed both with the day first and with the month first."""
    if counted := _COUNTED.fullmatch(date := text(cell)):
        seconds = int(counted["seconds"] or (int(counted["days"]) - _DAYS_TO_1970) * 86_400)
        date = str(pd.Timestamp(seconds, unit="s"))
    if not _DATE.search(date):
        return plain(date) in YES
    orders = [False] if re.match(r"\d{4}", date) else [False, True]
    with warnings.catch_warnings(action="ignore"):  # of a date that can be read only one way
        days = [pd.to_datetime(date, errors="coerce", dayfirst=each, utc=True) for each in orders]
    return all(
        day.year >= _FIRST_YEAR and day < pd.Timestamp.now("UTC").normalize() for day in days
    )


def activity(cells: pd.Series) -> pd.Series:
    """True, False, or None where a cell does not tell."""
    return by_value(cells, lambda cell: _says(cell, _ON, _OFF))


def tell_omnis(values: list[str]) -> bool:
    return any(_says(value, _OMNI, _DIRECTIONAL) is not None for value in values)


def are_omnis(cells: pd.Series, whole: pd.Series, azimuths_deg: pd.Series) -> pd.Series:
    """``whole`` is the file's column. N is "no", but "non-directional" where others say D."""
    words, header = {plain(value) for value in distinct(whole)}, header_words(str(cells.name))
    asks_directional = "directional" in header and not re.search("omni|non", header)
    n_is_omni = "d" in words or (words == {"n"} and not azimuths_deg.fillna(0).any())

    def is_omni(cell: object) -> bool:
        word = plain(text(cell))
        if asks_directional and word in YES | NO:
            return word in NO
        return n_is_omni if word == "n" else bool(_says(cell, _OMNI, _DIRECTIONAL))

    return by_value(cells, is_omni).astype(bool)


def tell_serving(values: list[str]) -> bool:
    """Whether most values say serving or neighbour. A column `serving cell` may hold ids."""
    said = [_says(value, _SERVING, _NEIGHBOUR) is not None for value in values]
    return 2 * sum(said) > len(said)


def are_neighbours(cells: pd.Series, *, yes_is_serving: bool) -> pd.Series:
    def is_neighbour(cell: object) -> bool:
        said = _says(cell, _SERVING, _NEIGHBOUR)
        if not yes_is_serving and plain(text(cell)) in YES | NO:
            return bool(said)
        return said is False

    return by_value(cells, is_neighbour).astype(bool)
