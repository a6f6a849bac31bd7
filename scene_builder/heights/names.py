"""What the name of a column suggests. A name is only a hint: the values have the last word."""

import re

from scene_builder.readers.lengths import LENGTHS, METRES
from scene_builder.readers.roles import Meaning, Role
from scene_builder.readers.tags import key


def _any_of(words: str, *patterns: str) -> re.Pattern[str]:
    return re.compile("|".join([*map(key, words.split()), *patterns]))


_HEIGHT_WORDS = _any_of(
    "height heights hgt ht hohe hoehe hauteur altura altezza hoogte korkeus hojd hoyde høyde højde "
    "wysokosc vyska magassag высота 高さ 高度 gebaudehohe gebaeudehoehe measuredheight measuredhe "
    "heightroof heightroo renderheight relh agl heightagl hgtagl hgtmedian"
)
_HEIGHT = re.compile(
    rf"(?:building|bldg|bld|b)?(?:{_HEIGHT_WORDS.pattern})"
    r"(?:in)?(?:(?P<m>m|meters?|metres?)|(?P<ft>ft|feet))?"
)
_UNIT = re.compile(
    r"(?:^|[\W_])(?:(?P<m>m|meters?|metres?)|(?P<ft>ft|feet))\W*$|(?P<cm>cm)\W*$", re.IGNORECASE
)
_MAYBE_HEIGHT = _any_of(
    "heig high hgt hoeh hohe haut altur altez hoogte korkeus relh",
    r"^h$|^z$|^hmax|^hmean|^ht|(?<!ig)ht$|agl$|(top|elev)gl",
)
_ABOVE = _any_of(
    "above overground sobre oberird obergesch hors fuoriterra nadz 地上 지상", r"agl$|(top|elev)gl"
)
_BELOW = _any_of(
    "below under bajo unter soussol basement cellar keller podz interrat subsolo depth 地下 지하"
)
_GROUND = _any_of(
    "ground grnd gnd base bottom terrain terreng terreno maaiveld gelande gelaende boden grund "
    "fusspunkt suelo maanpin abshmin surfelev",
    r"sol$|^grd|^dtm|^dem(?!o)|^(zmin|minz)$",
)
_ROOF = _any_of(
    "roof top dak dach firsth toit faite ridge techo cubierta tetto katto peak abshmax absolute",
    r"^(zmax|maxz)$|hnok|(a|m|top|elev)sl$",
)
_ELEVATION = _any_of("elev altit abs kote cota quota level hdak hnok", r"sl$|^z|z$|nap$|ngf$")
_NOT_A_LENGTH = _any_of(
    "area opp flache flaeche slope pitch neigung angle type shape form code year date count volume "
    "std range precis accura floor storey",
    r"id$",
)
_FLOORS = _any_of(
    "floor flr storey stories story levels etage etasje geschoss stockwerk planta piso piani "
    "pavimento andares kerros kerrok bouwlag verdieping podlaz kondygn vaning emelet этаж "
    "階 层 層 층",
    r"^(n|nb|no|num|number|nr|max|tot|total|bldg|building)(of)?(lev|lvl|niv|fl)(el|eaux?)?s?$",
    r"levelsab|levelcount|^(nump|gastw|aog|katadedi|katsayisi)$",
)
_NOT_A_COUNT = _any_of(
    "area ala flache space height hgt hoh haut min roof type code ratio flood history plate",
    r"id$|use$|elev(?!el)|(ground|first)floor(?!s)",
)

BUILDING_HEIGHT = Role(
    ("buildings",),
    (
        Meaning(
            re.sub(r"\?P<\w+>", "", _HEIGHT.pattern), better="^heightm?$", alone=True, spelling=key
        ),
    ),
    "height_column",
    {name: size for name, size in LENGTHS.items() if size in METRES.values()},
    span=(0, 10_000),
    usual=(2, 300),
)


def is_height(name: object) -> bool:
    return _HEIGHT.fullmatch(key(name)) is not None


def may_be_height(name: object) -> bool:
    return _MAYBE_HEIGHT.search(key(name)) is not None


def unit_m(name: object) -> float | None:
    """The size of the unit that the name states."""
    for match in (_HEIGHT.fullmatch(key(name)), _UNIT.search(str(name))):
        if match and match.lastgroup:
            return (METRES | {"cm": 0.01})[match.lastgroup]
    return None


def is_above_ground(name: object) -> bool:
    return _ABOVE.search(key(name)) is not None and "sea" not in key(name)


def is_below_ground(name: object) -> bool:
    return _BELOW.search(key(name)) is not None


def is_ground(name: object) -> bool:
    return _is_level_of(_GROUND, name)


def is_roof(name: object) -> bool:
    """The top of the building, whether counted from the ground or from the sea."""
    return _is_level_of(_ROOF, name) and not is_ground(name)


def _is_level_of(what: re.Pattern[str], name: object) -> bool:
    is_other = is_above_ground(name) or is_below_ground(name) or _NOT_A_LENGTH.search(key(name))
    return bool(what.search(key(name))) and not is_other


def is_elevation(name: object) -> bool:
    return _ELEVATION.search(key(name)) is not None and not is_above_ground(name)


def is_floor_count(name: object) -> bool:
    is_other = is_below_ground(name) or _NOT_A_COUNT.search(key(name))
    return bool(_FLOORS.search(key(name))) and not is_other
