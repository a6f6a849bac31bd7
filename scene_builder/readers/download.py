"""Buildings from OpenStreetMap's Overpass and Nominatim services, through osmnx."""

import math
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import Any

import geopandas as gpd
import osmnx
import requests
import shapely
import tenacity
from osmnx._errors import InsufficientResponseError
from shapely.geometry.base import BaseGeometry
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import woods
from scene_builder.readers.cache import answers_of
from scene_builder.readers.crs import GEOD, WGS84
from scene_builder.servers import NOMINATIM, OVERPASS

logger = Notes(__name__)

_TAGS: dict[str, bool | str | list[str]] = {"building": True, "building:part": True}
_TAGS |= woods.TAGS

_PAUSES_S = (5, 30)
_AFTER_429_S = 30  # Overpass blocks those who ask again sooner
_LONGEST_PAUSE_S = 300
_BUSY = (429, 502, 503, 504)
_INSTEAD = "or give a file of buildings, such as an .osm.pbf extract"


class _RefusedError(Exception):
    """The service answered, but not with data."""

    def __init__(self, cause: str, status: int = 200, retry_after_s: int = 0) -> None:
        super().__init__(cause)
        self.status, self.retry_after_s = status, retry_after_s


def download_buildings(options: Options, within: gpd.GeoSeries | None) -> gpd.GeoDataFrame:
    """The buildings of ``options.place`` or ``options.bbox``. Answers are cached on disk."""
    outline = download_outline(options, within)
    logger.info(f"Fetching the buildings of {_area_km2(outline):,.2f} km² from OpenStreetMap.")
    try:
        found = _ask("Overpass", outline, _TAGS)
    except InsufficientResponseError:
        raise InputError(
            f"OpenStreetMap has no buildings in {_name(options)}. Check the place; the order in "
            f"{setting('bbox')} is WEST,SOUTH,EAST,NORTH. For open country, give "
            f"{setting('area')} and {setting('dem')} instead."
        ) from None
    # Ids go where other OSM sources have them.
    return found.assign(osm_id=found.index.get_level_values("id")).reset_index(drop=True)


def download_outline(options: Options, within: gpd.GeoSeries | None) -> BaseGeometry:
    """The part of ``options.place`` or ``options.bbox`` that lies in ``within``, in degrees."""
    outline = _box(options.bbox) if options.place is None else _geocode(options.place)
    if within is not None:
        outline = outline.intersection(within.to_crs(WGS84).union_all().envelope)
        if not outline.area:
            raise InputError(f"{setting('area')} lies outside {_name(options)}. Check both.")
    if (area_km2 := _area_km2(outline)) > limits.MAX_DOWNLOAD_KM2:
        raise InputError(
            f"{_name(options)} covers {area_km2:,.0f} km², and the limit for a download is "
            f"{limits.MAX_DOWNLOAD_KM2} km². Name a district, add a smaller "
            f"{setting('area')}, {_INSTEAD}."
        )
    return outline


def _name(options: Options) -> str:
    return setting("bbox") if options.place is None else setting("place", options.place)


def _area_km2(outline: BaseGeometry) -> float:
    return abs(GEOD.geometry_area_perimeter(shapely.orient_polygons(outline))[0]) / 1e6


def _box(bbox: tuple[float, float, float, float] | None) -> BaseGeometry:
    assert bbox is not None
    west, south, east, north = bbox
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(
            f"{setting('bbox', west)},{south:g},{east:g},{north:g} is not WEST,SOUTH,EAST,NORTH "
            "in degrees. Write it like 24.93,60.16,24.96,60.18."
        )
    return shapely.box(*bbox)


def _geocode(place: str) -> BaseGeometry:
    try:
        found = _ask("Nominatim", place)
    except (InsufficientResponseError, TypeError):  # TypeError: it found only points
        raise InputError(
            f"OpenStreetMap has no outline for {setting('place', place)}. Check the spelling, "
            f"add the city and the country, or give {setting('bbox')}."
        ) from None
    logger.info(f"{setting('place', place)} is {found['display_name'].iloc[0]}.")
    return shapely.make_valid(found.geometry.iloc[0], method="structure")


def _ask(service: str, *question: Any) -> gpd.GeoDataFrame:
    with _osmnx_settings():
        url = getattr(osmnx.settings, f"{service.lower()}_url")
        return answers_of("OpenStreetMap").cache(_fetch)(service, url, *question)


def _fetch(service: str, _url: str, *question: Any) -> gpd.GeoDataFrame:
    """The server's address is only there to keep its answers apart from another's in the cache."""
    request: Any = osmnx.geocode_to_gdf if service == "Nominatim" else osmnx.features_from_polygon
    about = f"OpenStreetMap's {service} service"
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda error: getattr(error, "status", 0) in _BUSY),
        stop=tenacity.stop_after_attempt(len(_PAUSES_S) + 1),
        wait=partial(_pause_s, about),
        before_sleep=lambda state: logger.info(
            f"{about} is busy. Trying again in {state.upcoming_sleep:.0f} s."
        ),
        sleep=time.sleep,
        reraise=True,
    )
    try:
        return retrying(request, *question)
    except _RefusedError as error:
        mend = ". Try in a few minutes or with a smaller area"
        if error.status == 406:
            mend = (
                ": it has turned this program or your address away, as it does after too many "
                "requests or where a proxy changes the User-Agent. Asking again will not help. "
                f"Name another server in GEOIASPA_{service.upper()}_URL"
            )
        raise InputError(f"{about} {error}{mend}, {_INSTEAD}.") from None
    except requests.RequestException as error:
        # In the middle of an answer, requests reports a timeout as a ConnectionError.
        if isinstance(error, requests.ReadTimeout) or "Read timed out" in str(error):
            raise InputError(
                f"{about} was reached, but sent nothing for {osmnx.settings.requests_timeout:g} s. "
                f"Try later or with a smaller area, {_INSTEAD}."
            ) from None
        raise InputError(
            f"{about} cannot be reached ({type(error).__name__}), and this request is not in the "
            f"cache. If you are offline, connect, {_INSTEAD}."
        ) from None


def _pause_s(about: str, state: Any) -> int:
    """As long as the server asks for, in its answer or on its status page."""
    error = state.outcome.exception()
    pause_s = max(_PAUSES_S[min(state.attempt_number, len(_PAUSES_S)) - 1], error.retry_after_s)
    if error.status == 429:
        pause_s = max(pause_s, _AFTER_429_S, _next_slot_s() if "Overpass" in about else 0)
    if pause_s > _LONGEST_PAUSE_S:
        raise InputError(
            f"{about} {error}, and asks for a pause of {math.ceil(pause_s / 60)} minutes. "
            f"Try after that, {_INSTEAD}."
        ) from None
    return int(pause_s)


def _next_slot_s() -> int:
    """Overpass announces on its status page when this address may ask again."""
    url = f"{osmnx.settings.overpass_url.rstrip('/')}/status"
    keywords: dict[str, Any] = osmnx.settings.requests_kwargs | {"hooks": None}
    try:
        page = requests.get(url, headers={"User-Agent": _user_agent()}, timeout=30, **keywords).text
    except requests.RequestException:
        return 0
    waits_s = re.findall(r"Slot available after: \S+ in (\d+) seconds", page)
    if not waits_s or re.search(r"^[1-9]\d* slots? available now", page, re.MULTILINE):
        return 0
    return min(map(int, waits_s)) + 1  # the page rounds down


def _check_response(response: requests.Response, **_: Any) -> None:
    """Left alone, osmnx retries for ever, and takes a cut-off answer for a whole one."""
    if response.is_redirect:
        return
    if not response.ok:
        asked_s = 0
        with suppress(InvalidHeader):
            asked_s = math.ceil(Retry().get_retry_after(response.raw) or 0)
        cause = f"answered {response.status_code} {response.reason}"
        raise _RefusedError(cause, response.status_code, asked_s)
    try:
        answer = response.json()
    except ValueError:
        raise _RefusedError("answered with something other than JSON") from None
    if isinstance(answer, dict):
        remark = str(answer.get("remark", answer.get("error", "")))
        if "error" in remark or "elements" not in answer:
            raise _RefusedError(f"gave no complete answer: {remark[:200]!r}")


def _user_agent() -> str:
    """Both services refuse a library's stock name, and ask each program for its own."""
    try:
        version = metadata.version("geoiaspa")
    except metadata.PackageNotFoundError:
        version = "unreleased"
    return f"geoiaspa/{version} (building footprints for radio planning)"


@contextmanager
def _osmnx_settings() -> Iterator[None]:
    """osmnx is set up through globals, which belong to the calling program."""
    settings = osmnx.settings
    ours = {
        "use_cache": False,  # it cannot recover from a file that was cut short
        "overpass_url": replace(OVERPASS, default=settings.overpass_url).address,
        "nominatim_url": replace(NOMINATIM, default=settings.nominatim_url).address,
        "http_user_agent": _user_agent(),
        "http_referer": _user_agent(),
        "overpass_rate_limit": False,  # offline, its status check sleeps for a minute
        "doh_url_template": None,  # or a failed look-up is sent on to a third party
        "requests_kwargs": settings.requests_kwargs | {"hooks": {"response": _check_response}},
    }
    theirs = {name: getattr(settings, name) for name in ours}
    getaddrinfo = socket.getaddrinfo  # osmnx replaces it, to stay on one server
    vars(settings).update(ours)
    try:
        yield
    finally:
        vars(settings).update(theirs)
        socket.getaddrinfo = getaddrinfo
