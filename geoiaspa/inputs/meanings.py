"""What the columns of site lists, logs and a planner's other files are called."""

from collections.abc import Sequence
from dataclasses import replace

from geoiaspa.inputs.tables.columns import Meaning, plain
from scene_builder.readers.numbers import tidy, to_float

# Registers give each figure for the receiving side too, and planning tools for the user's end.
_RECEIVING = r"\brx|recei|recep|uplink|\bul\b|client|customer|subscriber|\b(cpe|ue|user)\b"
_TRANSMITTING = (
    r"\b(bs|bts|tx|base|site|cell|tower|mast|station|serving|[eg] ?(nb|node ?b)|ant\w*)\b"
)
# Logs also list neighbours and second carriers.
_OTHER_CELL = r"second|neigh|\bnbr?\b(?! f)|\bn ?\d|\bs ?cell|\bscc|\bul\b|uplink|target|detected"
# What tools put around a header's own words.
_PREFIXES = (
    r"lte|nr|[2-5]g|gsm|umts|wcdma|serv(ing)?|srv|sc|primary|p ?cell|pcc|kpi|cell|info|dl|tx|local"
    r"|current|is|rf|ue|phone|num(ber)?|no|all|[01]"
)
_LABEL = r"\b(id|name|type|code|class|category|date)\b"

HEIGHT = Meaning(
    r"height|hgt|agl|\w*hoe?he|hauteur|altura|altezza|\w*hoogte|\w*ho[jy]de?|\w*korkeus"
    r"|wys(okosc)?|vyska|magassag|высота|υψοσ|ant ?h(t|eight)?|aer nb alt bas|nm haut"
    r"|\w*挂高\w*|\w*天线高度|站高"
    r"|(^|antenna |aerial |tx |tower |mast |structure )ht",  # not the French `prix HT`
    unless=r"building|roof|terrain|(?<!above )ground|\bsea\b|\ba?m?sl\b|\bnh?n\b|\bn ?p ?m\b"
    r"|gebae?ude|gelae?nde|meer|batiment|edificio|rakennu|maaston|source|clutter"
    rf"|{_RECEIVING}|\bmobile (ant|height)",
    better=r"\bant|\bagl\b|\btx\b|\baer",
)
POWER = Meaning(
    r"power|pwr|ei?rp|\w*leistung|puissance|potencia|potenza|\w*vermogen|\w*effekt|\w*teho|moc"
    r"|vykon|teljesitmeny|мощность|ισχυσ|dbm|\w*功率",
    unless=r"supply|source|backup|consum|\brs(s|si|rp)\b|signal|interference|noise|threshold"
    rf"|sensitiv|half power|meia potencia|{_RECEIVING}",
    better=r"\btx\b|transmit",
)
OPERATOR = Meaning(
    r"operat(or|eur|ore|oer|ora)( name)?|operadora?"
    r"|nom op|operaattori|carrier|(netz)?betreiber|provider"
    r"|anbieter|exploitant|gestore|mno|plmn|mcc ?mnc|licensee|оператор|运营商",
    unless=r"freq|\b[mg]hz\b|type",
)
MCC = Meaning(r"mcc", alone=True, beside=_PREFIXES)
MNC = Meaning(r"mnc|net", alone=True, beside=_PREFIXES)
TECHNOLOGY = Meaning(
    r"radio( ?type)?|trans type|rat|act|tech|te[ck]h?nolog\w*|tekniikka|generation|\w*制式"
    r"|net(work)? (tech|type)|технология",
    unless=rf"freq|{_OTHER_CELL}",
    better=r"^(?!.*\b(data|voice)\b)",
)
SYSTEM = Meaning(
    r"emr lb systeme|systeme?|net(work)?( mode)?|mode|standard|стандарт|type",
    alone=True,
    beside=_PREFIXES,
)
COST = Meaning(
    r"costs?|price|capex|\w*kosten|preis|cout|prix|cost[eo]|custo|precio|prezzo|kostnad|pris"
    r"|prijs|hinta|kustannus|koszt|cena|стоимость",
    unless=rf"{_LABEL}|cent(er|re)|currency",
)
MANDATORY = Meaning(
    r"mandatory|required|must build|pflicht|obligatoire|obb?ligatori[oa]|pakollinen|verplicht",
    alone=True,
)
BUFFER = Meaning(r"buffer|radius|puffer|rayon|raggio|sade", alone=True)
DEMAND = Meaning(
    r"demand|weight|users?|subscribers|traffic|people|persons|residents|inhabitants|count"
    r"|(tot ?)?pop(ulation)?\d*|density|einwohner\w*|bevolk\w*|habitant(e?s)|poblacion"
    r"|popolazione|populacao|abitanti|inwoners|befolkning|asukkaita|asukkaat|vaesto|ludnosc"
    r"|население|\w*dichte|densi(te|dad|ta|dade)",
    unless=_LABEL,
    better=r"^demand$",
)
DENSITY = Meaning(r"dens\w*|\w*dichte|\w*dichtheid|\w*tiheys|per|km2|sq ?km|sq ?mi|ha")

# Sector lists
_TILT = r"(down ?)?tilt|inclina(cao|cion|ison|zione)|\w*neigung|absenkung|kallistus|pochylenie"
_TILT += r"|наклон|总?(下倾|俯仰)角?"
_ELECTRICAL = r"\b(e|el|ele[ck]?t?|el[ae]?[ckt]?tr\w*|remote|内置|电子?调?)"
_MECHANICAL = r"\b(m|me[ck]h?|me[ck][hc]?an\w*|机械)"
_NOT_A_TILT = rf"{_RECEIVING}|\b(min|max)|range|type|step|support"
_WIDTH = r"beam ?widths?|hpbw|half power|meia potencia|ouverture|apertura|\w*wertsbreite"
_VERTICAL = r"\b(v|ver|vert\w*|el|elev\w*|vbw|vbeam\w*)\b"


def _tilt(kind: str) -> str:
    return rf"{kind} ?({_TILT})|({_TILT}) {kind}"


AZIMUTH = Meaning(
    r"a[zct]s?imu[tu]\w*|azim|azymut|азимут|\w*stra[ah]lricht[iu]ng|\w*方[位向]角\w*"
    r"|^((ant|antenna|sector|cell) )?"
    r"(az|azi|bearing|dir|direction|heading|orientation|richt[iu]ng|suunta)"
    r"( deg\w*)?$",
    unless=rf"{_RECEIVING}|width|\bh?p?bw\b|electr|offset|known",
    better=r"imu|azim",
)
ADDED_TILT = Meaning(rf"additional {_tilt(_ELECTRICAL)}|^aedt$", unless=r"^(?!additional|aedt)")
ELECTRICAL_TILT = Meaning(
    rf"{_tilt(_ELECTRICAL)}|edt|^ret( deg\w*)?$", unless=rf"{_NOT_A_TILT}|additional"
)
MECHANICAL_TILT = Meaning(rf"{_tilt(_MECHANICAL)}|mdt", unless=_NOT_A_TILT)
TILT = Meaning(
    rf"{_TILT}|elev(ation)? angle|angulo (de )?elevacao|^elevacao$",
    unless=f"{_NOT_A_TILT}|{_tilt(_ELECTRICAL)}|{_tilt(_MECHANICAL)}",
    better=r"total|\bsum\b",
)
_ANTENNA = r"(tx )?(ant|antenn?[aei])"
ANTENNA_NAMES = (  # the most telling first
    Meaning(rf"({_ANTENNA} ?)?pattern( ?(file|name))?|{_ANTENNA} ?file( ?name)?", alone=True),
    Meaning(rf"{_ANTENNA}( ?name)?", alone=True),
    Meaning(rf"{_ANTENNA} ?model( n\w+)?|modele?o? (de? )?{_ANTENNA}", alone=True),
    Meaning(rf"{_ANTENNA}n? ?type?", alone=True),
)
GAIN = Meaning(
    r"gain|ganho|ganancia|guadagno|\w*gewinn|zysk|vahvistus|db[id]|\w*增益",
    unless=rf"{_RECEIVING}|front|frente|divers|\btma\b|\bmha\b|mimo|amplif|\bunit|mbps|rate",
    better=r"\bant|\bdb[id]\b",
)
HORIZONTAL_WIDTH = Meaning(
    rf"[hv]?({_WIDTH})|h ?(bw|width)", unless=f"{_RECEIVING}|{_VERTICAL}", better=r"\b(h|hor\w*)\b"
)
VERTICAL_WIDTH = Meaning(
    rf"[hv]?({_WIDTH})|v ?(bw|width)", unless=f"{_RECEIVING}|^(?!.*{_VERTICAL})"
)
EIRP = Meaning(r"eirp|e i r p|pire|isotropic", unless=r"\bunit")
ERP = Meaning(r"erp|e r p|radiated|strahlungsleistung", unless=r"\bunit|total radiated")
# A reference signal's power is that of one subcarrier or channel, not of the sector.
TRANSMITTER_POWER = replace(
    POWER,
    unless=rf"{POWER.unless}|\b({EIRP.words}|{ERP.words}|unit|type|ind|rs|crs|sss?|epre|pilot)\b"
    r"|reference|cpich|offset|\bmin|参考|rs功率",
    better=rf"{POWER.better}|transmiss|\b(max|pa|total)",
)
# Beside a maximum, which may be what the licence allows, this is the one in use.
PLAIN_POWER = replace(TRANSMITTER_POWER, alone=True, beside=r"tx|transmit\w*")
FREQUENCY = Meaning(
    r"fre[qk]\w*|frecuencia|taajuus|czestotliwosc|ban nb f deb|частота|\w*频率",
    unless=rf"{_RECEIVING}|fcn|\bband\b|width|final|\bend\b|upper|\bunit|ident|\b(min|max)\b|reuse",
    better=r"\btx|transmit|\bdl\b|downlink|cent",
)
BAND = Meaning(
    r"band[ae]?|frequenzband|pasmo|диапазон|频段|emr lb systeme",
    unless=rf"width|\bid\b|{_OTHER_CELL}",
)
ARFCN = Meaning(r"(e|u|nr)?arfcn|\w*频点号?", unless=_OTHER_CELL)
CHANNEL = Meaning(r"ch|chan(nel)?|kanal|canal|bcch", alone=True, beside=_PREFIXES)
ACTIVE = Meaning(
    r"a[ck]ti[vf][aeo]?|activated|enabled|on ?air|in (service|use|betrieb)|en service|operational"
    r"|是否激活|激活状态",
    alone=True,
    beside=rf"{_PREFIXES}|site|sector|transmitter|flag",
)
STATUS = Meaning(
    r"status|state|statut|estado|stato|zustand",
    alone=True,
    beside=r"site|cell|sector|op\w*|admin\w*|activ\w*",
)
OMNI = Meaning(r"omni\w*|directional", unless=_RECEIVING)
OFFSET_X = Meaning(
    r"d ?x|(x|east\w*) offset|offset (x|east\w*)|delta x", alone=True, beside="ant\\w*"
)
OFFSET_Y = Meaning(
    r"d ?y|(y|north\w*) offset|offset (y|north\w*)|delta y", alone=True, beside="ant\\w*"
)
LICENSEE = Meaning(r"entidade|licencee|adm lb nom", unless=r"associad")
EQUIPMENT = Meaning(r"(site|device|station|antenna|link|service) type|tae lb|service", alone=True)
LOCKED = Meaning(r"locked|lock|frozen|gesperrt|verrouille|bloqueado|lukittu", alone=True)
_SITE = r"site|sitio|station|standort|mast|tower|bts|[eg] ?node ?b|[eg]nb"
SITE_NAME = Meaning(
    rf"({_SITE})( ?name)?|基站名称?|站名", alone=True, better="name", beside="serving"
)
SITE_ID = Meaning(
    rf"({_SITE}) ?(id|code|no|nr|number)|num (estacao|site)|id ?stacji|sta nm anfr"
    r"|sup id|numero (du |de )?(support|station|site)",
    alone=True,
    better=r"^s",
)
SECTOR_NAME = Meaning(
    r"(cell|sector) ?name|(sector|transmitter)( ?id)?|小区名称?",
    alone=True,
    better="name",
    beside=_PREFIXES,
)
NODE = Meaning(r"(node|[eg] ?node ?b|[eg] ?nb)( ?id?)?", alone=True, beside=_PREFIXES)
CELL_ID = Meaning(
    r"e? ?cell( ?id(entity)?)?|ci|cid|ecid?|nci|[en]?cgi", alone=True, better="i", beside=_PREFIXES
)
PCI = Meaning(
    r"pci|phy(s|sical)? ?(layer )?(cell ?)?id(entity)?",
    unless=rf"{_OTHER_CELL}|mod|group|count|confl",
)
PSC = Meaning(r"psc", unless=_OTHER_CELL)  # G-NetTrack and Tower Collector put the PCI here

# Logs
_NO_LEVEL = rf"{_OTHER_CELL}|csi|rsrq|quality|sinr|snr|noise|batter|\btx\b|transmit|predict"
_NO_LEVEL += r"|cdma|evdo|\b(min|max|std)\b"
_NO_DBM = rf"{_NO_LEVEL}|\basu"
RSRP = Meaning(r"(ss|lte|nr)?rsrp\w*", unless=_NO_DBM)
NARROWBAND_RSRP = Meaning(r"nrsrp", unless=_NO_DBM)  # NB-IoT's; beside an RSRP, a neighbour's
SIGNAL = Meaning(
    r"(measured )?(signal( ?(strength|level))?|level|power)( db)?|measured( db)?|dbm|db"
    r"|(empfangs)?pegel|niveau|nivel|livello|senal|sinal|poziom",
    unless=_NO_DBM,
)
ASU = Meaning(r"asu", unless=_NO_LEVEL)
# The most telling first. A phone's RSSI holds other cells' power too, so it comes late.
LEVELS = (
    RSRP,
    NARROWBAND_RSRP,
    Meaning(r"rss|rx ?lev(el)?|(rx|received) ?(power|pwr)|prx", unless=_NO_DBM),
    SIGNAL,
    Meaning(r"dbm", unless=r"^(?!dbm$)"),
    ASU,
    Meaning(r"rssi", unless=_NO_DBM),
)
LOSS = Meaning(r"\w*loss|pl|attenuation|\w*dae?mpfung|affaiblissement|perdidas?|\w*损耗")
SERVING = Meaning(
    r"serving|registered|connected|primary|(cell|connection) (type|role|status)",
    alone=True,
    beside=rf"{_PREFIXES}|flag",
)
NEIGHBOUR = Meaning(r"neighbou?r(ing)?", alone=True, beside=rf"{_PREFIXES}|flag")
ACCURACY = Meaning(r"accuracy|h ?acc", alone=True, beside=r"gps|gnss|horizontal|location|loc|fix")


def other_end(*, of_log: bool) -> str:
    """Words for the end of a link that a file's rows are not about."""
    return _TRANSMITTING if of_log else _RECEIVING


# OpenCellID's dumps have no header.
DUMP_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
RADIOS = ("GSM", "UMTS", "LTE", "NR", "NBIOT", "CDMA")


def is_dump_row(cells: Sequence[str]) -> bool:
    return (
        len(cells) >= len(DUMP_COLUMNS)
        and radio_type(cells[0]) in RADIOS
        and cells[1][:3].isdigit()
    )


def radio_type(cell: object) -> str:
    words = plain(str(cell)).upper().split()
    return next((radio for radio in RADIOS if radio in words), "".join(words))


# Nor has CellMapper's export (docs.cellmapper.net, "CellMapper CSV"). The last two are optional.
_CELLMAPPER = (
    *("latitude", "longitude", "altitude", "mcc", "mnc", "lac", "cid", "signal"),
    *("technology", "subtype", "arfcn", "pci"),
)


def bare_names(cells: Sequence[str]) -> Sequence[str]:
    if is_dump_row(cells):
        return DUMP_COLUMNS
    if len(cells) < 10 or radio_type(cells[8]) not in RADIOS:
        return ()
    lat, lon, _, mcc = (to_float(tidy(cell)) for cell in cells[:4])
    return _CELLMAPPER if abs(lat) <= 90 and abs(lon) <= 180 and 0 < mcc < 1000 else ()
