"""The headers of positions and names, in the common European languages."""

from scene_builder.readers.roles import Meaning, listing, named_column

__all__ = ["listing", "named_column"]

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
