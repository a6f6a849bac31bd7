"""The contents of report.json, a stored format."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_serializer

from geoiaspa.network.ids import SOURCE_SECTOR_ID, SOURCE_SITE_ID, label
from geoiaspa.records.backhaul import Routes
from geoiaspa.settings.calibration import LevelKind
from scene_builder.accounts import FileAccount

Command = Literal["plan", "evaluate", "tune", "prune", "upgrade", "calibrate"]
NetworkName = Literal["plan", "iaspa", "even", "random", "before", "reference"]
Method = Literal["uncalibrated", "shifted", "distance", "general", "calibrated"]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
ErrorDb = Annotated[float, Field(ge=0, le=1000)]

FORMAT_VERSION = 1
# A plan is compared with the first of these that its report has.
BASELINES: tuple[NetworkName, ...] = ("reference", "before", "even")
_OPTIONAL = (
    *("uplink_edge_mbps", "user_uplink_mbps", "user_uplink_edge_mbps"),
    *("carried_share", "overloaded_share", "busiest_utilisation", "capacity_mbps"),
)


class Figures(BaseModel):
    """One network's quality, weighted by demand. docs/outputs.md defines each."""

    sites: int  # masts, existing ones included
    mean_rate_mbps: float
    median_rate_mbps: float
    edge_rate_mbps: float  # 5th percentile alone on air, unserved pixels as zero
    edge_rate_covered_mbps: float  # the paper's form: covered pixels only
    shared_rate_mbps: float
    std_rate_mbps: float
    max_rate_mbps: float
    served_share: float
    median_sinr_db: float | None  # over served pixels; None if there are none
    mean_interference_nw: float
    std_interference_nw: float
    max_interference_nw: float
    objective: float  # IA-SPA's S(T)
    # None only in a report from before these were worked out.
    sectors: int | None = None
    covered_share: float | None = None  # of the users, by Report.need
    user_rate_mbps: float | None = None  # the median, with Report.need.crowd users on air
    user_edge_mbps: float | None = None  # the 5th percentile of the same rate
    signal_share: float | None = None  # users who have the needed RSRP, whatever else they lack
    # None, and left out of report.json, unless the run has an uplink or traffic.
    user_uplink_mbps: float | None = None  # the median, with the sector shared
    user_uplink_edge_mbps: float | None = None  # its 5th percentile
    overloaded_share: float | None = None  # users whose sectors are overloaded
    uplink_edge_mbps: float | None = None  # 5th percentile, alone on the sector
    carried_share: float | None = None  # of the traffic
    busiest_utilisation: float | None = None
    capacity_mbps: float | None = None  # the traffic that just fills the busiest sector

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Callable[[Figures], dict[str, Any]]) -> dict[str, Any]:
        found = dump(self).items()
        return {name: value for name, value in found if value is not None or name not in _OPTIONAL}


class Comparison(BaseModel):
    """A network that the plan is tabled beside, or the plan itself (always first)."""

    name: NetworkName
    label: str
    figures: Figures
    rate_percentiles_mbps: list[float]  # 0 to 100
    sites: list[tuple[float, float, float, float]] = []  # x, y, z, dBm; none for a mean of many
    # Each one's row in ``sites``, metres below that, azimuth, tilt, dBm and row in Report.antennas.
    sectors: list[tuple[int, float, float, float, float, int]] = []
    sector_xy: list[tuple[float, float]] = []  # only where an antenna is off its mast's point
    sector_carriers: list[int] = []  # rows in Report.carriers, where there are several
    site_ids: list[int] = []  # of the first network alone
    sector_ids: list[int] = []


class CurvePoint(BaseModel):
    """Quality with the existing sites and the plan's first ``new_sites``."""

    new_sites: int
    figures: Figures


class Bound(BaseModel):
    """How far IA-SPA's S(T) can be from the best possible, on the maps named."""

    maps: str
    objective: float
    upper_bound: float
    certified_share: float  # of the best gain over the fixed sites
    guaranteed_share: float | None  # the theorem's; None where constraints void it


class CheckedRegime(BaseModel):
    """A kind of path by which users are served, and what the model's levels there rest on."""

    name: str
    where: str  # in words
    share: float  # of the users who hear a mast
    evidence: Literal["calibration", "measurements", "standard", "none"]
    error_db: float  # one standard deviation outdoors; assumed where nothing was measured


class Lead(BaseModel):
    """The plan's rates over another network's, under one propagation model."""

    model: str  # the run's own, such as "physical", or "fitted", "hybrid", "blended" or "3gpp"
    against: NetworkName
    shared: float
    edge: float | None  # None where the other's is zero
    mean: float | None


class ZoneNeed(BaseModel):
    """What the users of one zone need, and whether they have it."""

    name: str
    min_rsrp_dbm: float | None
    min_rate_mbps: float | None
    min_uplink_mbps: float | None
    min_servers: int
    coverage: float  # the share of its users that must be covered
    users_share: float  # of all users
    covered_share: float | None  # None, as is ``met``, where it holds no user
    met: bool | None
    lacks: str | None  # what most of those who are not covered lack


class OfMast(BaseModel):
    """A row about a mast or one of its sectors, with what the user's list says of that."""

    listed: dict[str, str] = {}  # its ids and descriptions there, by header

    if TYPE_CHECKING:  # Each record has it among its own fields, in the order of its CSV file.
        site_id: int

    @property
    def site_label(self) -> str:
        return label(self.site_id, self.listed.get(SOURCE_SITE_ID))


class Outage(OfMast):
    """The network while one mast is down. A user then needs only one server."""

    site_id: int
    name: str
    load: float  # its share of the users in the whole network
    lost_share: float  # of the users: those who were covered, and are no longer
    covered_share: float
    user_rate_mbps: float


class NeedMet(BaseModel):
    """What a user needs to count as covered, and why the rest are not."""

    min_rsrp_dbm: float | None
    min_rate_mbps: float | None
    active_users: int | None  # as given; without it, a needed rate is not shared
    crowd: float  # on air at once for ``user_rate_mbps``: those, or an assumed number
    coverage: float | None  # the share asked for
    met: bool | None
    short_of: dict[str, float]  # the share of the users by what they lack, such as "signal"
    with_20_db_wall: float | None = None  # the covered share then; only with ``coverage``
    min_uplink_mbps: float | None = None  # with it, users can lack "uplink"
    traffic_mbps: float | None = None  # with it, a user needs sectors that are not overloaded
    min_servers: int = 1  # over 1, here or in a zone, users can lack "redundancy"
    zones: list[ZoneNeed] = []  # in the file's order, and then the rest of the area


class Alternative(BaseModel):
    """Another place for a new mast, with the same aims."""

    site_id: int
    x: float
    y: float
    latitude: float
    longitude: float
    height_m: float
    distance_m: float
    loss: float  # share of the network's shared rate; negative for a gain


class Change(OfMast):
    """One sector re-aimed by `tune`."""

    rank: int
    sector_id: int
    site_id: int
    name: str
    azimuth_from_deg: float
    azimuth_to_deg: float
    tilt_from_deg: float
    tilt_to_deg: float
    electrical_from_deg: float | None = None  # The rest of each tilt is mechanical.
    electrical_to_deg: float | None = None
    gain: float  # what it adds to those of lower rank, as a share of the first shared rate
    total_gain: float  # of this change and those of lower rank
    shared_rate_mbps: float  # once all of them are made
    edge_rate_mbps: float

    @property
    def sector_label(self) -> str:
        return label(self.sector_id, self.listed.get(SOURCE_SECTOR_ID))


class Removal(OfMast):
    """One mast dropped by `prune`. The figures are those without it and those of lower rank."""

    rank: int
    site_id: int
    name: str
    latitude: float
    longitude: float
    x: float
    y: float
    load: float  # its share of the users in the whole network
    loss: float  # of the shared rate times the masts, as a share of the whole network's
    total_loss: float  # of this removal and those of lower rank
    covered_share: float
    user_rate_mbps: float
    shared_rate_mbps: float
    edge_rate_mbps: float


class Upgrade(OfMast):
    """One mast that gets the new carriers. The figures are with it and those of lower rank."""

    rank: int
    site_id: int
    name: str
    latitude: float
    longitude: float
    x: float
    y: float
    new_sectors: int
    cost: float | None
    gain_mbps: float  # what it adds to ``user_rate_mbps``
    user_rate_mbps: float
    user_edge_mbps: float
    covered_share: float
    carried_share: float | None = None  # only under traffic


class NewMastInstead(BaseModel):
    """The best new mast with the new carriers, if it were built in place of the last upgrade."""

    latitude: float
    longitude: float
    height_m: float
    user_rate_mbps: float
    does_more: bool


class EvenMatch(BaseModel):
    """The new masts that an even layout needs for the plan's user's rate and covered share."""

    new_sites: int
    is_enough: bool  # false where even that many, the most that were tried, fall short


class Exposure(BaseModel):
    """The worst place around a mast, as ``metrics.exposure.WorstPlace``."""

    site_id: int
    share: float
    field_v_m: float
    x: float
    y: float
    height_m: float
    distance_m: float
    azimuth_deg: float
    is_indoors: bool
    peak_v_m: float | None = None


class Antenna(BaseModel):
    name: str
    gain_dbi: float
    electrical_tilt_deg: float


class CarrierFigures(BaseModel):
    """One carrier of the delivered network."""

    carrier: str  # as the setting `carriers` writes it
    sectors: int
    antenna: int  # of new masts: a row in Report.antennas
    downlink_share: float  # of the time
    signal_share: float  # users who have the needed RSRP on it
    load: float  # its share of the users
    mean_rate_mbps: float
    busiest_utilisation: float | None
    noise_rise_db: float | None  # in the uplink of its median sector


class _Finite(BaseModel):
    """A part of calibration.json too, and so read from a user's file."""

    model_config = ConfigDict(allow_inf_nan=False)


class Score(_Finite):
    """One way to predict measurements that it has not seen, and its RMSE."""

    method: Method
    blocks_db: ErrorDb
    sites_db: ErrorDb | None  # for left-out masts; None with one mast, or where it needs its own

    @property
    def label(self) -> str:
        return {
            "uncalibrated": "Uncalibrated",
            "shifted": "Uncalibrated, with an offset a sector",
            "distance": "Distance fit",
            "general": "General terms alone",
            "calibrated": "Calibrated",
        }[self.method]


class Interval(_Finite):
    stated: float = Field(gt=0, lt=1)
    held: float = Field(ge=0, le=1)  # share of the unseen places


class MeasuredSector(_Finite):
    name: str
    latitude: Latitude
    longitude: Longitude
    height_m: float = Field(ge=-1000, le=10_000)
    antenna: str
    azimuth_deg: float = Field(ge=0, le=360)
    azimuth_source: Literal["listed", "estimated", "assumed"]
    fitted_azimuth_deg: float | None = Field(ge=0, le=360)  # where it contradicts the listed one
    lobes: int = Field(ge=1, le=12)  # evenly spaced sectors that the list does not tell apart
    tilt_deg: float = Field(ge=-90, le=90)
    power_dbm: float = Field(ge=-100, le=200)
    frequency_hz: float = Field(ge=1e7, le=1e12)
    broadcast_db: float = Field(0, ge=0, le=100)  # that its array was taken to add
    places: int = Field(ge=1, le=10**9)
    offset_db: float = Field(ge=-20, le=20)
    floor_db: float | None = Field(ge=-1000, le=1000)  # of the receiver, on its levels' scale
    blocks_db: ErrorDb


class FittedTerms(_Finite):
    """Of ``propagation.fitted``, so that a calibration outlasts a change to those."""

    clutter_db: float = Field(ge=-50, le=100)
    clutter_slope_db: float = Field(ge=-50, le=100)
    horizontal: float = Field(ge=0, le=2)
    vertical: float = Field(ge=0, le=2)
    deepest_db: float = Field(ge=0, le=100)


class CalibrationFigures(_Finite):
    """docs/calibration.md defines each."""

    weight: float = Field(ge=0, le=1)
    fitted: FittedTerms | None = None  # those that it starts from; without them, a blend
    slope_db: float = Field(ge=-20, le=20)
    offset_db: float = Field(ge=-50, le=50)
    error_db: float = Field(ge=0.1, le=1000)  # away from the measurements
    city: str
    latitude: Latitude
    longitude: Longitude
    date: str
    rx_height_m: float = Field(ge=-500, le=9000)
    bandwidth_hz: float = Field(ge=1e3, le=1e12)
    level_kind: LevelKind
    matched_by: Literal["ids", "best server"]
    rows: int = Field(ge=0, le=10**9)
    dropped: dict[str, int] = Field(max_length=50)  # rows, by the words for why
    places: int = Field(ge=0, le=10**9)
    masts: int = Field(ge=1, le=10**6)
    regimes: list[str] | None = Field(None, max_length=50)  # those that were measured, if recorded
    uncalibrated: str  # the model that the scores start from
    scores: list[Score] = Field(max_length=20)
    intervals: list[Interval] = Field(max_length=20)
    credits: list[str] = Field(max_length=20)
    sectors: list[MeasuredSector]

    def score(self, method: Method) -> Score:
        return next(each for each in self.scores if each.method == method)


class Report(BaseModel):
    """The contents of report.json."""

    format_version: int = FORMAT_VERSION
    command: Command
    city: str
    source: str | None  # as given, made absolute; None for a download or a GeoDataFrame
    crs: str
    area_km2: float
    device: str
    versions: dict[str, str]
    settings: dict[str, Any]
    rays: dict[str, int]  # a site, by stage
    candidates: int
    new_sites: int
    figures: Figures
    comparisons: list[Comparison]
    curve: list[CurvePoint]
    quarter_rays_change: dict[str, float]  # by figure: its relative move with a quarter of the rays
    bound: Bound | None
    refinement: Literal["off", "kept", "rejected"]
    target_reached: bool | None = None
    total_cost: float | None = None
    gain_against: str | None  # label of the network that the gain raster is against
    maps_traced: int
    maps_reused: int
    seconds: dict[str, float]  # by stage
    notes: list[str]  # what was read and assumed, as printed
    warnings: list[str]
    credits: list[str]
    # The defaults are for reports from before these were written.
    date: str | None = None  # ISO 8601
    propagation: str = "rays"
    regimes: list[CheckedRegime] = []  # the commonest first
    error_db: float | None = None  # of a predicted level: the root mean square of the regimes'
    indoor_error_db: float | None = None  # the same with the spread of walls
    stages: list[str] = []  # a sentence on each step of the run's strategy
    inputs: list[FileAccount] = []  # how each file was read
    antennas: list[Antenna] = []
    leads: list[Lead] = []
    need: NeedMet | None = None
    alternatives: list[Alternative] = []  # up to three a new mast, best first
    carriers: list[CarrierFigures] = []  # the traced one first
    changes: list[Change] = []
    even_match: EvenMatch | None = None
    removals: list[Removal] = []
    upgrades: list[Upgrade] = []
    new_mast_instead: NewMastInstead | None = None
    outages: list[Outage] = []  # the worst first; only where a user needs a second mast
    backhaul: Routes | None = None  # of the new masts, where the study has fibre
    exposure: list[Exposure] = []  # of each mast
    calibration: CalibrationFigures | None = None  # that the run made, or used
    merit: dict[str, float] | None = None  # the criterion's, under the run's own model
    since_last_run: list[str] = []  # how it differs from the results that it replaced

    @property
    def site_ids(self) -> list[int]:
        """Of the first network's masts. Before reports held them, new masts were numbered first."""
        network = self.comparisons[0]
        ranks = list(range(1, len(network.sites) + 1))
        return network.site_ids or ranks[self.new_sites :] + ranks[: self.new_sites]
