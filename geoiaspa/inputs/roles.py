"""Every role that a column can have: its files, its names, its units and its values."""

from __future__ import annotations

import difflib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs import answers
from geoiaspa.inputs.channels import technologies
from geoiaspa.inputs.tables import columns
from geoiaspa.network.pattern import DIPOLE_DBI
from geoiaspa.settings.needs import MOST_SERVERS
from scene_builder.heights.names import BUILDING_HEIGHT
from scene_builder.messages import setting
from scene_builder.readers.lengths import LENGTHS
from scene_builder.readers.roles import Meaning, Role, Units, span_of
from scene_builder.readers.spelling import plain

NETWORKS = ("existing", "reference", "planned")
PLACES = ("candidates", "mandatory")
LOGS = ("measurements",)
_POINTS = (*NETWORKS, *PLACES)
_RADIO = (*NETWORKS, *LOGS)
TABLES = (
    *(*_POINTS, *LOGS, "exclude", "demand", "costs", "area"),
    *("trees", "needs", "districts", "fibre"),
)

_STANDING = (*NETWORKS, "candidates", "trees")
_NOTHING, _ANY = "$^", (0, math.inf)

_POWERS: Units = {
    r"dbm( .*)?": 1,
    r"dbw( .*)?": lambda dbw: dbw + 30,
    r"mw( .*)?": lambda mw: 10 * np.log10(mw.where(mw > 0)),
    r"(w|watts?)( .*)?": lambda watts: 10 * np.log10(watts.where(watts > 0)) + 30,
    r"kw( .*)?": lambda kw: 10 * np.log10(kw.where(kw > 0)) + 60,
}
_GAINS: Units = {"dbi": 1, "dbd": lambda dbd: dbd + DIPOLE_DBI}
_ANGLES: Units = {
    r"°|°? ?(t|tn|deg\w*|gr|grad(en)?|graus?|grados?)": 1,
    r"rad(ians?)?": 180 / math.pi,
    "gon": 0.9,
}
_RATES: Units = {r"mbps|mbits?( ?/? ?s)?": 1, r"kbps|kbits?( ?/? ?s)?": 1e-3}
HERTZ = {"mhz": 1e6, "ghz": 1e9, "khz": 1e3, "hz": 1.0}

# Registers give each figure for the receiving side too, and planning tools for the user's end.
RECEIVING = r"\brx|recei|recep|uplink|\bul\b|client|customer|subscriber|\b(cpe|ue|user)\b"
TRANSMITTING = (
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
_TILT = r"(down ?)?tilt|inclina(cao|cion|ison|zione)|\w*neigung|absenkung|kallistus|pochylenie"
_TILT += r"|наклон|总?(下倾|俯仰)角?"
_ELECTRICAL = r"\b(e|el|ele[ck]?t?|el[ae]?[ckt]?tr\w*|remote|内置|电子?调?)"
_MECHANICAL = r"\b(m|me[ck]h?|me[ck][hc]?an\w*|机械)"
_NOT_A_TILT = rf"{RECEIVING}|\b(min|max)|range|type|step|support"
_WIDTH = r"beam ?widths?|hpbw|half power|meia potencia|ouverture|apertura|\w*wertsbreite"
_VERTICAL = r"\b(v|ver|vert\w*|el|elev\w*|vbw|vbeam\w*)\b"
_ANTENNA = r"(tx )?(ant|antenn?[aei])"
_SITE = r"site|sitio|station|standort|mast|tower|bts|[eg] ?node ?b|[eg]nb"
_NO_LEVEL = rf"{_OTHER_CELL}|csi|rsrq|quality|sinr|snr|noise|batter|\btx\b|transmit|predict"
_NO_LEVEL += r"|cdma|evdo|\b(min|max|std)\b"
_NO_DBM = rf"{_NO_LEVEL}|\basu"
_TREE_HEIGHT = r"\w*(height|hoe?he|hoogte|korkeus)\w*|hg?t|hauteur\w*|altura|altezza"
_CROWN = r"\w*(crown|krone|spread|couronne|houppier|kroon)\w*|copa"


def _tilt(kind: str) -> str:
    return rf"{kind} ?({_TILT})|({_TILT}) {kind}"


def _name_technologies(values: list[str]) -> bool:
    return any(map(technologies, values))


def _name_operators(values: list[str]) -> bool:
    """A phone's `provider` is that of its position."""
    return not {value.lower() for value in values} <= {"gps", "network", "fused", "passive"}


def _are_bars(levels: np.ndarray) -> str | None:
    """Android rates a signal from 0 to 4."""
    are_bars = np.isin(levels, range(6)).all()
    return f"holds {span_of(levels)}, as a phone's bars do" if are_bars else None


def _are_sector_numbers(angles_deg: np.ndarray) -> str | None:
    are_small = len(angles_deg) >= 3 and np.abs(angles_deg).max() <= 2 * math.pi
    return f"holds {span_of(angles_deg)}, as sector numbers or radians do" if are_small else None


def _role(
    files: tuple[str, ...],
    *names: Meaning | str,
    unless: str = "$^",
    better: str = "$^",
    beside: str | None = None,
    **rest: Any,
) -> Role:
    """A name may be given as its words. With ``beside``, a header may have no others but those."""
    own = partial(Meaning, unless=unless, better=better, alone=bool(beside), beside=beside or "$^")
    return Role(
        files, tuple(own(each) if isinstance(each, str) else each for each in names), **rest
    )


_id = partial(_role, _RADIO, beside=_PREFIXES)
_tilt_role = partial(_role, NETWORKS, units=_ANGLES, span=(-90, 90))
_need = partial(_role, ("needs",), beside=r"min(imum)?|needed|required|target|[mk]b\w*|s|dbm")
_width = partial(_role, NETWORKS, units=_ANGLES, span=(0, 360))
_offset = partial(_role, NETWORKS, beside=r"ant\w*", units=LENGTHS, span=(-500, 500))


# Names that readers ask about too, or that several roles share.
OPERATOR = Meaning(
    r"operat(or|eur|ore|oer|ora)( name)?|operadora?"
    r"|nom op|operaattori|carrier|(netz)?betreiber|provider"
    r"|anbieter|exploitant|gestore|mno|plmn|mcc ?mnc|licensee|оператор|运营商",
    unless=r"freq|\b[mg]hz\b|type",
)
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
BAND = Meaning(
    r"band[ae]?|frequenzband|pasmo|диапазон|频段|emr lb systeme",
    unless=rf"width|\bid\b|{_OTHER_CELL}",
)
FREQUENCY = Meaning(
    r"fre[qk]\w*|frecuencia|taajuus|czestotliwosc|ban nb f deb|частота|\w*频率",
    unless=rf"{RECEIVING}|fcn|\bband\b|width|final|\bend\b|upper|\bunit|ident|\b(min|max)\b|reuse",
    better=r"\btx|transmit|\bdl\b|downlink|cent",
)
ARFCN = Meaning(r"(e|u|nr)?arfcn|\w*频点号?", unless=_OTHER_CELL)
EQUIPMENT = Meaning(r"(site|device|station|antenna|link|service) type|tae lb|service", alone=True)
STATUS = Meaning(
    r"status|state|statut|estado|stato|zustand",
    alone=True,
    beside=r"site|cell|sector|pole|tree|asset|life ?cycle|op\w*|admin\w*|activ\w*",
)
DENSITY = Meaning(r"dens\w*|\w*dichte|\w*dichtheid|\w*tiheys|per|km2|sq ?km|sq ?mi|ha")
EIRP = Meaning(r"eirp|e i r p|pire|isotropic", unless=r"\bunit", beside="power")
ERP = Meaning(
    r"erp|e r p|radiated|strahlungsleistung", unless=r"\bunit|total radiated", beside="power"
)
POWER = Meaning(
    r"power|pwr|ei?rp|\w*leistung|puissance|potencia|potenza|\w*vermogen|\w*effekt|\w*teho|moc"
    r"|vykon|teljesitmeny|мощность|ισχυσ|dbm|\w*功率",
    unless=r"supply|lamp|lumin|source|backup|batter|consum|\brs(s|si|rp)\b|signal|interference|noise"
    rf"|threshold|sensitiv|half power|meia potencia|{RECEIVING}",
    better=r"\btx\b|transmit",
)
# A reference signal's power is that of one subcarrier or channel, not of the sector.
_TRANSMITTER_POWER = replace(
    POWER,
    unless=rf"{POWER.unless}|\b({EIRP.words}|{ERP.words}|unit|type|ind|rs|crs|sss?|epre|pilot)\b"
    r"|reference|cpich|offset|\bmin|参考|rs功率",
    better=rf"{POWER.better}|transmiss|\b(max|pa|total)",
)
RSRP = Meaning(r"(ss|lte|nr)?rsrp\w*", unless=_NO_DBM)
NARROWBAND_RSRP = Meaning(r"nrsrp", unless=_NO_DBM)  # NB-IoT's; beside an RSRP, a neighbour's
SIGNAL = Meaning(
    r"(measured )?(signal( ?(strength|level))?|level|power)( db)?|measured( db)?|dbm|db"
    r"|(empfangs)?pegel|niveau|nivel|livello|senal|sinal|poziom",
    unless=_NO_DBM,
)
ASU = Meaning(r"asu", unless=_NO_LEVEL)
LOSS = Meaning(r"\w*loss|pl|attenuation|\w*dae?mpfung|affaiblissement|perdidas?|\w*损耗")

ROLES: dict[str, Role] = {
    # tables.position_choice weighs these against each other.
    "longitude": _role(TABLES, columns.LONGITUDE),
    "latitude": _role(TABLES, columns.LATITUDE),
    "x": _role(TABLES, columns.EASTING),
    "y": _role(TABLES, columns.NORTHING),
    "position": _role(TABLES, columns.POSITION),
    # Names and ids
    "name": _role((*_POINTS, *LOGS, "exclude", "needs", "fibre"), columns.NAME),
    "site": _id(rf"({_SITE})( ?name)?|基站名称?|站名", better="name", beside="serving"),
    "site_id": _id(
        rf"({_SITE}) ?(id|code|no|nr|number)|num (estacao|site)|id ?stacji|sta nm anfr"
        r"|sup id|numero (du |de )?(support|station|site)",
        better=r"^s",
        beside=_NOTHING,
    ),
    "sector": _id(r"(cell|sector) ?name|(sector|transmitter)( ?id)?|小区名称?", better="name"),
    "node": _id(r"(node|[eg] ?node ?b|[eg] ?nb)( ?id?)?"),
    "cell_id": _id(r"e? ?cell( ?id(entity)?)?|ci|cid|ecid?|nci|[en]?cgi", better="i"),
    "pci": _role(
        _RADIO,
        r"pci|phy(s|sical)? ?(layer )?(cell ?)?id(entity)?",
        r"psc",  # G-NetTrack and Tower Collector put the PCI here
        unless=rf"{_OTHER_CELL}|mod|group|count|confl",
    ),
    "operator": _role(
        _RADIO, OPERATOR, r"entidade|licencee|adm lb nom", unless="associad", needs=_name_operators
    ),
    "mcc": _id("mcc"),
    "mnc": _id("mnc|net"),
    # Carriers. A band's name may hold the technology, as GSM1800 does.
    "technology": _role(_RADIO, TECHNOLOGY, SYSTEM, BAND, FREQUENCY, needs=_name_technologies),
    "channel": _id(ARFCN, r"ch|chan(nel)?|kanal|canal|bcch"),
    "frequency": _role(_RADIO, FREQUENCY, setting="site_frequency_column", units=HERTZ),
    "band": _role(_RADIO, BAND),
    # Whether a row belongs
    "active": _role(
        _STANDING,
        r"a[ck]ti[vf][aeo]?|activated|enabled|on ?air|in (service|use|betrieb)|en service"
        r"|operational|是否激活|激活状态",
        STATUS,
        beside=rf"{_PREFIXES}|site|sector|transmitter|flag",
        needs=answers.tell_activity,
    ),
    "end_date": _role(
        _STANDING,
        r"end(ed)?|until|valid to|(remov|retir|decommission|dismantl)\w*|date (de )?fin",
        beside=r"date|dt|on|at|of|valid|service",
        needs=answers.tell_dates,
    ),
    "indoor": _role(
        NETWORKS,
        r"indoor( outdoor)?|environment|((site|coverage|station) )?type|coverage|覆盖类型",
        beside=_PREFIXES,
        needs=answers.tell_indoors,
    ),
    "equipment": _role(NETWORKS, EQUIPMENT, TECHNOLOGY, SYSTEM),
    # Antennas
    "height": _role(
        (*_POINTS, "fibre"),
        r"height|hg?t|agl|\w*hoe?he|hauteur|altura|altezza|\w*hoogte|\w*ho[jy]de?|\w*korkeus"
        r"|wys(okosc)?|vyska|magassag|высота|υψοσ|ant ?h(t|eight)?|aer nb alt bas|nm haut"
        r"|\w*挂高\w*|\w*天线高度|站高",
        unless=r"building|roof|terrain|(?<!above )ground|\bsea\b|\ba?m?sl\b|\bnh?n\b|\bn ?p ?m\b"
        r"|gebae?ude|gelae?nde|meer|batiment|edificio|rakennu|maaston|source|clutter"
        rf"|{RECEIVING}|\bmobile (ant|height)|prix|cout|montant",  # the French `prix HT`
        better=r"\bant|\bagl\b|\btx\b|\baer",
        setting="site_height_column",
        units=LENGTHS,
        span=(3, 700),
        usual=(5, 150),
    ),
    "power": _role(
        _POINTS,
        # Beside a maximum, which may be what the licence allows, this is the one in use.
        replace(_TRANSMITTER_POWER, alone=True, beside=r"tx|transmit\w*"),
        _TRANSMITTER_POWER,
        EIRP,
        ERP,
        setting="site_power_column",
        units=_POWERS,
        span=(-60, 1e9),
        usual=(20, 80),
    ),
    "reference_power": _role(
        NETWORKS,
        r"(c?rs|sss?|ssb|ref(erence)?( ?(sig(nal)?|element))?|ss ?pbch ?block)"
        r" ?(power|pwr|epre|dbm)|epre|\w*(参考信号|rs)功率\w*",
        unless=rf"{RECEIVING}|boost|offset|ratio|\b(p ?[ab]|unit)\b",
        units=_POWERS,
        span=(-60, 60),
    ),
    "azimuth": _role(
        NETWORKS,
        r"a[zct]s?imu[tu]\w*|azim|azymut|азимут|\w*stra[ah]lricht[iu]ng|\w*方[位向]角\w*"
        r"|^((ant|antenna|sector|cell) )?"
        r"(az|azi|bearing|dir|direction|heading|orientation|richt[iu]ng|suunta)( deg\w*)?$",
        unless=rf"{RECEIVING}|width|\bh?p?bw\b|electr|offset|known",
        better=r"imu|azim",
        setting="site_azimuth_column",
        units=_ANGLES,
        span=(-360, 360),
        against=_are_sector_numbers,
    ),
    "omni": _role(NETWORKS, r"omni\w*|directional", unless=RECEIVING, needs=answers.tell_omnis),
    "offset_x": _offset(r"d ?x|(x|east\w*) offset|offset (x|east\w*)|delta x"),
    "offset_y": _offset(r"d ?y|(y|north\w*) offset|offset (y|north\w*)|delta y"),
    "tilt": _tilt_role(
        rf"{_TILT}|elev(ation)? angle|angulo (de )?elevacao|^elevacao$",
        unless=f"{_NOT_A_TILT}|{_tilt(_ELECTRICAL)}|{_tilt(_MECHANICAL)}",
        better=r"total|\bsum\b",
        setting="site_tilt_column",
    ),
    "electrical_tilt": _tilt_role(
        rf"{_tilt(_ELECTRICAL)}|edt|^ret( deg\w*)?$",
        unless=rf"{_NOT_A_TILT}|additional",
        setting="site_electrical_tilt_column",
    ),
    "mechanical_tilt": _tilt_role(
        rf"{_tilt(_MECHANICAL)}|mdt", unless=_NOT_A_TILT, setting="site_mechanical_tilt_column"
    ),
    "added_tilt": _tilt_role(
        rf"additional {_tilt(_ELECTRICAL)}|^aedt$", unless=r"^(?!additional|aedt)"
    ),
    "antenna": _role(
        NETWORKS,
        rf"({_ANTENNA} ?)?pattern( ?(file|name))?|{_ANTENNA} ?file( ?name)?",
        rf"{_ANTENNA}( ?name)?",
        rf"{_ANTENNA} ?model( n\w+)?|modele?o? (de? )?{_ANTENNA}",
        rf"{_ANTENNA}n? ?type?",
        beside=_NOTHING,
        setting="site_antenna_column",
    ),
    "gain": _role(
        NETWORKS,
        r"gain|ganho|ganancia|guadagno|\w*gewinn|zysk|vahvistus|db[id]|\w*增益",
        unless=rf"{RECEIVING}|front|frente|divers|\btma\b|\bmha\b|mimo|amplif|\bunit|mbps|rate",
        better=r"\bant|\bdb[id]\b",
        setting="site_gain_column",
        units=_GAINS,
        span=(-30, 70),
    ),
    "beamwidth": _width(
        rf"[hv]?({_WIDTH})|h ?(bw|width)",
        unless=f"{RECEIVING}|{_VERTICAL}",
        better=r"\b(h|hor\w*)\b",
        setting="site_beamwidth_column",
        usual=(25, 120),
    ),
    "vertical_beamwidth": _width(
        rf"[hv]?({_WIDTH})|v ?(bw|width)", unless=f"{RECEIVING}|^(?!.*{_VERTICAL})", usual=(4, 20)
    ),
    "locked": _role(
        NETWORKS, r"locked|lock|frozen|gesperrt|verrouille|bloqueado|lukittu", beside=_NOTHING
    ),
    # Logs
    "level": _role(
        LOGS,
        RSRP,
        NARROWBAND_RSRP,
        r"rss|rx ?lev(el)?|(rx|received) ?(power|pwr)|prx",
        SIGNAL,
        r"^dbm$",
        ASU,
        r"rssi",  # a phone's holds other cells' power too, so it comes last
        unless=_NO_DBM,
        setting="level_column",
        units={"dbm": 1, "db": 1, "asu": 1},
        span=(-250, 250),
        against=_are_bars,
    ),
    "serving": _role(
        LOGS,
        r"serving|registered|connected|primary|(cell|connection) (type|role|status)",
        beside=rf"{_PREFIXES}|flag",
        needs=answers.tell_serving,
    ),
    "neighbour": _role(
        LOGS, r"neighbou?r(ing)?", beside=rf"{_PREFIXES}|flag", needs=answers.tell_serving
    ),
    "accuracy": _role(
        LOGS, r"accuracy|h ?acc", beside=r"gps|gnss|horizontal|location|loc|fix", units=LENGTHS
    ),
    # A planner's other files
    "cost": _role(
        (*PLACES, "costs", "planned"),
        r"costs?|price|capex|\w*kosten|preis|cout|prix|cost[eo]|custo|precio|prezzo|kostnad|pris"
        r"|prijs|hinta|kustannus|koszt|cena|стоимость",
        unless=rf"{_LABEL}|cent(er|re)|currency",
        setting="cost_column",
        span=_ANY,
        usual=_ANY,
    ),
    "mandatory": _role(
        ("candidates",),
        r"mandatory|required|must build|pflicht|obligatoire|obb?ligatori[oa]|pakollinen|verplicht",
        beside=_NOTHING,
    ),
    "demand": _role(
        ("demand",),
        r"demand|weight|users?|subscribers|traffic|people|persons|residents|inhabitants|count"
        r"|households|dwellings|(tot ?)?pop(ulation)?\d*|density|einwohner\w*|bevolk\w*"
        r"|habitant(e?s)|poblacion|popolazione|populacao|abitanti|inwoners|befolkning|asukkaita"
        r"|asukkaat|vaesto|ludnosc|население|\w*dichte|densi(te|dad|ta|dade)",
        unless=_LABEL,
        better=r"^demand$",
        setting="demand_column",
        span=_ANY,
        usual=_ANY,
    ),
    "dish_height": _role(
        ("demand",),
        r"height|hg?t|agl|\w*hoe?he|hauteur|altura|altezza|\w*hoogte|\w*korkeus",
        unless=r"building|roof|terrain|(?<!above )ground|\bsea\b|\ba?m?sl\b|gebae?ude|batiment"
        r"|edificio|source|tree|pole",
        better=r"\b(dish|cpe|ant\w*|mount\w*|rx|agl)\b",
        units=LENGTHS,
        span=(1, 700),
        usual=(2, 100),
    ),
    # A Shapefile cuts a header off after ten letters.
    "min_rsrp": _need(r"rsrp( d\w*)?", units={"dbm": 1}, span=(-170, 0), usual=(-140, -60)),
    "min_rate": _need(
        r"(rate|downlink|dl)( m\w*)?", units=_RATES, span=(0, 100_000), usual=(5, 1000)
    ),
    "min_uplink": _need(r"uplink|ul", units=_RATES, span=(0, 100_000)),
    "min_servers": _need(r"servers?", span=(0, MOST_SERVERS)),
    "buffer": _role(
        ("exclude",),
        r"buffer|radius|puffer|rayon|raggio|sade",
        beside=_NOTHING,
        units=LENGTHS,
        span=_ANY,
    ),
    "tree_height": _role(
        ("trees",),
        _TREE_HEIGHT,
        unless=rf"{_CROWN}|trunk|stamm|breast|(?<!above )ground",
        better="^height( m)?$",
        units=LENGTHS,
        span=(2, math.inf),
        usual=(3, 120),
    ),
    "crown": _role(
        ("trees",),
        Meaning(_CROWN, _TREE_HEIGHT, "^crown( m)?$", beside="diameter|width|radius|area"),
        units=LENGTHS,
        span=(1, math.inf),
    ),
    # scene_builder finds these.
    "building_height": BUILDING_HEIGHT,
    "levels": _role(("buildings",), setting="levels_column"),
    "roof_elevation": _role(("buildings",), setting="roof_column", units=BUILDING_HEIGHT.units),
    "ground_elevation": _role(("buildings",), setting="ground_column", units=BUILDING_HEIGHT.units),
    "ignore": _role(TABLES),
}


def named_roles(pairs: tuple[str, ...], name: str = "column") -> list[tuple[str, str]]:
    """The role and the value of each ROLE=VALUE of the setting ``name``."""
    return [(_named(pair, name), pair.partition("=")[2]) for pair in pairs]


def stated_units(pairs: tuple[str, ...]) -> dict[str, str]:
    """Each role's unit in lower case, from ROLE=UNIT."""
    units = {role: unit.lower() for role, unit in named_roles(pairs, "unit")}
    for role, unit in units.items():
        if not ROLES[role].known_unit([unit]):
            raise InputError(
                f"{setting('unit', f'{role}={unit}')}: that is no unit of {role}. Lengths take "
                "m or ft, powers dBm or W, gains dBi or dBd, angles deg, and frequencies MHz."
            )
    return units


def _named(pair: str, name: str) -> str:
    """A role also goes by the headers that it knows, as `channel` does by `earfcn`."""
    typed = pair.partition("=")[0]
    key = plain(typed).replace(" ", "_")
    fitting = (each for each, role in ROLES.items() if role.fitting([typed]))
    if found := key if key in ROLES else next(fitting, None):
        return found
    close = difflib.get_close_matches(key, ROLES, n=1)
    mend = f"Did you mean {close[0]}?" if close else f"The roles are {', '.join(ROLES)}."
    raise InputError(f"{setting(name, pair)}: there is no role {typed!r}. {mend}")
