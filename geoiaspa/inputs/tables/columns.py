"""What a column means, from its header in the common European languages."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables.spelling import header_words, plain
from scene_builder.notes import Notes

log = Notes(__name__)

Objection = Callable[[str], str | None]  # what a column's cells say against it, if anything

# Words that say nothing of what a column holds.
_FILLER = re.compile(r"\b(m|ft|feet|met(er|re)s?|dbm|dbw|[km]?w|watts?|dd|wgs ?84|eur|usd)\b")


@dataclass(frozen=True)
class Meaning:
    """Patterns over ``header_words``."""

    words: str
    unless: str = "$^"
    better: str = "$^"  # of several matches, prefer these
    alone: bool = False  # the header may hold no other word than a unit, or one of ``beside``
    beside: str = "$^"

    def matches(self, columns: Iterable[str]) -> list[str]:
        """The columns that fit best."""
        return next(iter(self.ranked(columns)), [])

    def ranked(self, columns: Iterable[str]) -> list[list[str]]:
        """All that fit, in groups that fit equally well, the best first."""
        ranks = {column: self._rank(header_words(str(column))) for column in columns}
        levels = sorted(set(ranks.values()) - {0}, reverse=True)
        return [[column for column in ranks if ranks[column] == level] for level in levels]

    def first(self, columns: Iterable[str]) -> str | None:
        return next(iter(self.matches(columns)), None)

    def _rank(self, header: str) -> int:
        if re.search(self.unless, header) or not re.search(rf"\b({self.words})\b", header):
            return 0
        is_all = bool(re.fullmatch(self.words, _FILLER.sub("", header).strip()))
        other = f"({self.beside}|{_FILLER.pattern})"
        around = f"({other} )*({self.words})( {other})*"
        if self.alone and not (is_all or re.fullmatch(around, header)):
            return 0
        return 1 + is_all + 2 * bool(re.search(self.better, header))


_LAT = (
    r"lat|latitud(e|ine)?|latdd|breite(ngrad)?|breedte(graad)?|bredde?grad|leveys(aste)?"
    r"|szerokosc|sz(er)? geo(gr?)?|sirka|szelesseg|широта|πλατοσ|enlem|纬度|緯度"
)
_LON = (
    r"lon|lng|long|longitud(e|ine)?|long?dd|lae?nge(ngrad)?|lengte(graad)?|l(a|ae|e)ngde?grad"
    r"|pituus(aste)?|dlugosc|dl(ug)? geo(gr?)?|delka|dlzka|hosszusag|долгота|μηκοσ|boylam|经度|経度"
)
LATITUDE = Meaning(_LAT, unless=rf"\b({_LON})\b")
LONGITUDE = Meaning(_LON, unless=rf"\b({_LAT})\b")
EASTING = Meaning(
    r"x|e|x ?[ck]oord\w*|[ck]oord ?x|utm[xe]|east(ing)?|rechtswert|ost(wert)?|ita|este?",
    unless="offset",
)
NORTHING = Meaning(
    r"y|n|y ?[ck]oord\w*|[ck]oord ?y|utm[yn]|north(ing)?|hochwert|nord(wert)?|pohjoinen|norte",
    unless="offset",
)
AXES = ((LONGITUDE, LATITUDE), (EASTING, NORTHING))
POSITION = Meaning(
    rf"wkt|geom|geometr[iy]\w*|shape|point|({_LAT}) ?({_LON})|({_LON}) ?({_LAT})|gps|location"
    r"|geo ?point|[ck]oord\w*|position|posizione|posicion|sijainti|wspolrzedne|координаты",
    better=r"wkt|geom|oord|lat",
)
LONGITUDE_FIRST = Meaning(rf"({_LON}) ?({_LAT})|x y")

NAME = Meaning(
    r"name|nom|nome|nombre|naam|namn|navn|nimi|nazwa|nazev|nev|bezeichnung|название|label"
    r"|(site|station|standort) ?(name)?",
    alone=True,
)
IDENTIFIER = Meaning(
    r"id|identifi(er|ant|cador)|\w*name|code|ref|tunnus|kennung|numero|nummer",
    unless=r"operat|carrier|licen[sc]ee|owner|post|zip|insee|commune|city|town|street|\bant",
)


def choose(
    columns: Iterable[str],
    meaning: Meaning,
    *,
    option: str,
    source: object,
    against: Objection = lambda column: None,
) -> str | None:
    """The column that fits. Several that fit are an error, which ``option`` settles.

    A column that its cells speak ``against`` is never proposed, and is taken only if it alone fits.
    """
    if not (tiers := meaning.ranked(columns)):
        return None
    doubts = {column: against(column) for tier in tiers for column in tier}
    sound = [[column for column in tier if not doubts[column]] for tier in tiers]
    found, first = next(filter(None, sound), tiers[0]), tiers[0][0]
    others = [column for tier in sound for column in tier if column != found[0]]
    if len(found) > 1 and doubts[found[0]]:
        raise InputError(
            f"{source}: the columns {listing(found)} fit only by name: {first!r} {doubts[first]}. "
            f"Give {option} the right column, or none."
        )
    if len(found) > 1:
        raise InputError(
            f"{source}: the columns {listing([found[0], *others])} all fit. Name one with {option}."
        )
    if passed := next(
        (column for column in tiers[0] if doubts[column] and [column] != found), None
    ):
        log.warning(
            "%s: %r %s, so %r is read instead. See %s.",
            source,
            passed,
            doubts[passed],
            found[0],
            option,
        )
    elif others:
        log.info("%s: %r is read and not %s. See %s.", source, found[0], listing(others), option)
    return found[0]


def named_column(columns: Iterable[str], name: str) -> str | None:
    """The column called ``name``, in any case and spacing."""
    columns = list(columns)
    if name in columns:
        return name
    return next((column for column in columns if plain(str(column)) == plain(name)), None)


def listing(values: Iterable[object], most: int = 20) -> str:
    """Values for a message."""
    shown = [repr(str(value)[:60]) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
