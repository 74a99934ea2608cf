"""Fetches the roads of a place or a box from OpenStreetMap's public services.

osmnx finds the place and supplies the connection settings. The Overpass query is our own,
because osmnx's asks for no turn restrictions.
"""

import gzip
import hashlib
import json
import logging
import math
import os
import re
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any, TypeVar

import osmnx as ox
import requests
import shapely
from platformdirs import user_cache_path

from gridhaul import __version__
from gridhaul.common.atomic import replacing
from gridhaul.common.geo import METRES_PER_DEGREE, plane_scale
from gridhaul.common.size_limits import MAX_DOWNLOAD_KM2, check_size
from gridhaul.errors import InputError
from gridhaul.notes import Notes
from gridhaul.roads.sources.extract import Extract, overpass_extract
from gridhaul.roads.sources.tag_values import CLASS_SPEED_KPH
from gridhaul.scenario.schema.roads import Roads

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_MARGIN_M = 500  # round a place, so that roads along its boundary join up
_PAUSES_S = (30, 60, 120)  # between tries while a server is busy; Overpass asks for at least 30
_LONGEST_PAUSE_S = 300
_QUEUE_S = 60  # a query may wait for a free slot before its own time starts
_IDENTITY = f"Gridhaul/{__version__} (Python package for planning mobile batteries)"
# One request at a time, as both services ask. It also keeps threads from mixing osmnx's settings.
_ONE_AT_A_TIME = threading.Lock()
_USE_A_FILE = "download an extract (.osm.pbf) and give it as roads.file"


class _BusyError(Exception):
    """The server has asked us to come back later."""

    def __init__(self, pause_s: int) -> None:
        self.pause_s = pause_s


def download_extract(spec: Roads, notes: Notes) -> Extract:
    """The roads of `spec.place` or `spec.bbox`, from the user's cache if they are in it."""
    url = os.environ.get("GRIDHAUL_OVERPASS_URL", ox.settings.overpass_url).rstrip("/")
    request = [url, spec.place, spec.bbox, sorted(CLASS_SPEED_KPH)]
    # A setting such as [date:...] changes the reply. Limits on time and memory do not.
    own_settings = re.sub(r"\[(out|timeout|maxsize):[^]]*]", "", _query_settings())
    path = _cache_path([*request, own_settings] if own_settings else request)

    with _ONE_AT_A_TIME:
        cached = _read_cache(path)
        reply = cached or _download(spec, url, notes)
        try:
            extract = overpass_extract(reply, url)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{url} did not reply with map data. Try again, or {_USE_A_FILE}."
            ) from error
        if not cached and extract.ways:
            _write_cache(path, reply, notes)
    if spec.place is not None:
        notes.guess(f"roads.place was understood as {reply.get('place')}.")
    if path.exists():
        notes.guess(f"The downloaded roads are kept in {path}. Delete it to fetch them again.")
    return extract


def _download(spec: Roads, url: str, notes: Notes) -> dict[str, Any]:
    place = None
    if spec.bbox is not None:
        west, south, east, north = spec.bbox
        _check_area(shapely.box(*spec.bbox), "roads.bbox")
        area = f"{south},{west},{north},{east}"
    else:
        place, outline = _find_place(str(spec.place), notes)
        _check_area(outline, f"roads.place ({place})")
        outline = outline.buffer(_MARGIN_M / METRES_PER_DEGREE, join_style="mitre")
        corners = outline.simplify(0.2 * _MARGIN_M / METRES_PER_DEGREE).exterior.coords
        area = 'poly:"' + " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in corners) + '"'

    settings = _query_settings()
    query = (
        f"{settings};"
        f'way["highway"~"^({"|".join(CLASS_SPEED_KPH)})$"]({area})->.roads;'
        '(.roads;node(w.roads);relation(bw.roads)["type"~"^restriction"];);out;'
    )

    stated = re.search(r"\[timeout:([0-9]+)", settings)
    timeout_s = max(ox.settings.requests_timeout, int(stated[1]) if stated else 0) + _QUEUE_S

    def ask() -> Any:
        user_agent, referer = _identity()
        headers = {"User-Agent": user_agent, "Referer": referer}
        options = {"headers": headers, "timeout": timeout_s, **_request_options()}
        return requests.post(f"{url}/interpreter", data={"data": query}, **options).json()

    log.info("Downloading the roads from OpenStreetMap")
    reply = _patiently(ask, url)
    return {**reply, "place": place} if isinstance(reply, dict) else {}


def _query_settings() -> str:
    """osmnx's `overpass_settings`, filled in as its manual says."""
    memory, template = ox.settings.overpass_memory, ox.settings.overpass_settings
    maxsize = "" if memory is None else f"[maxsize:{int(memory)}]"
    try:
        settings = template.format(timeout=math.ceil(ox.settings.requests_timeout), maxsize=maxsize)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"osmnx.settings.overpass_settings, {template!r}, may only have {{timeout}} and "
            "{maxsize} in braces. Correct it."
        ) from error
    return "[out:json]" + re.sub(r"\[out:[^]]*]", "", settings).rstrip("; ")


def _identity() -> tuple[str, str]:
    """The User-Agent and the Referer: the user's own, but never osmnx's, which names no program."""
    stated = (ox.settings.http_user_agent, ox.settings.http_referer)
    user_agent, referer = (_IDENTITY if text.startswith("OSMnx") else text for text in stated)
    return user_agent, referer


def _find_place(place: str, notes: Notes) -> tuple[str, shapely.Polygon]:
    """The full name of a place, and the convex hull of its boundary.

    Nominatim asks that no question be repeated, so its answer is kept even if the roads then fail.
    """
    url = os.environ.get("GRIDHAUL_NOMINATIM_URL", ox.settings.nominatim_url)
    path = _cache_path([url, place], "places")
    if known := _read_cache(path):
        return known["name"], shapely.Polygon(known["outline"])

    log.info("Looking up %s", place)
    user_agent, referer = _identity()
    with _osmnx_settings(
        nominatim_url=url,
        use_cache=False,
        requests_kwargs=_request_options(),
        http_user_agent=user_agent,
        http_referer=referer,
    ):
        try:
            # osmnx waits a second before each request, which is Nominatim's limit.
            found = _patiently(lambda: ox.geocode_to_gdf(place), url).iloc[0]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"roads.place: {url} knows no area called {place!r}. Name a town or district with "
                "its country, or give roads.bbox."
            ) from error
    name, outline = str(found.get("display_name", place)), found.geometry.convex_hull
    _write_cache(path, {"name": name, "outline": list(outline.exterior.coords)}, notes)
    return name, outline


def _check_area(outline: shapely.Polygon, label: str) -> None:
    area_km2 = outline.area * plane_scale(outline.centroid.y).prod() / 1e6
    remedy = f"Give a smaller roads.bbox, or {_USE_A_FILE}."
    check_size(round(area_km2), MAX_DOWNLOAD_KM2, f"km² to download for {label}", remedy)


def _request_options() -> dict[str, Any]:
    """The user's options for requests, with a hook: osmnx would retry a busy server for ever."""

    def check_status(response: requests.Response, **_: Any) -> None:
        if response.status_code in (429, 503, 504):
            raise _BusyError(_asked_pause_s(response.headers.get("Retry-After", "").strip()))
        response.raise_for_status()

    return {**ox.settings.requests_kwargs, "hooks": {"response": check_status}}


def _asked_pause_s(retry_after: str) -> int:
    """A Retry-After header gives either seconds or a date."""
    if retry_after.isdecimal():
        return int(retry_after)
    date = parsedate_tz(retry_after)
    return math.ceil(mktime_tz(date) - time.time()) if date else 0


def _patiently(ask: Callable[[], Result], url: str) -> Result:
    """Ask a server, waiting a few times if it is busy."""
    pauses_s = list(_PAUSES_S)
    while True:
        try:
            return ask()
        except _BusyError as busy:
            if not pauses_s or busy.pause_s > _LONGEST_PAUSE_S:
                message = f"{url} is busy, or limits your requests. Try later, or {_USE_A_FILE}."
                raise InputError(message) from None
            pause_s = max(pauses_s.pop(0), busy.pause_s)
            log.info("The server is busy; trying again in %d s", pause_s)
            time.sleep(pause_s)
        except requests.ReadTimeout as error:
            raise InputError(
                f"{url} was reached, but did not reply in time. Try later, use a smaller area, "
                f"raise osmnx.settings.requests_timeout, or {_USE_A_FILE}."
            ) from error
        except requests.ConnectionError as error:
            raise InputError(
                f"The roads are not in the cache, and {url} cannot be reached. Are you offline? "
                f"Connect and try again, or {_USE_A_FILE}."
            ) from error
        except requests.RequestException as error:
            raise InputError(
                f"{url} did not reply with map data ({error}). Try again, or {_USE_A_FILE}."
            ) from error


@contextmanager
def _osmnx_settings(**values: Any) -> Iterator[None]:
    earlier = {name: getattr(ox.settings, name) for name in values}
    vars(ox.settings).update(values)
    try:
        yield
    finally:
        vars(ox.settings).update(earlier)


def _cache_path(request: list[Any], folder: str = "roads") -> Path:
    name = hashlib.sha256(json.dumps(request).encode()).hexdigest()[:24]
    return user_cache_path("gridhaul") / folder / f"{name}.json.gz"


def _read_cache(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads(gzip.decompress(path.read_bytes())))
    except (OSError, EOFError, ValueError, TypeError, zlib.error):
        return None  # absent or damaged: download again


def _write_cache(path: Path, reply: dict[str, Any], notes: Notes) -> None:
    try:
        with replacing(path) as draft:
            draft.write_bytes(gzip.compress(json.dumps(reply).encode(), compresslevel=3))
    except OSError as error:
        notes.warn(f"A download could not be cached ({error}), so each run will repeat it.")
