"""Requests to OpenCellID, as wiki.opencellid.org/wiki/API describes them."""

from __future__ import annotations

import http.client
import json
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from datetime import timedelta
from typing import Any

import tenacity

from geoiaspa.errors import InputError
from scene_builder.readers.cache import answers_of
from scene_builder.servers import OPENCELLID

Query = dict[str, object]
Cell = dict[str, Any]

KEY_VARIABLE = "OPENCELLID_API_KEY"
USE_DUMP = "download your country's dump from opencellid.org and give that file instead"
FIELDS = ["radio", "mcc", "mnc", "lac", "cellid", "lon", "lat", "samples"]
PAGE = 50
MAX_AGE_DAYS = 30  # of the answers that are kept
COUNT_CREDITS = 2  # of a count; a page costs one for each of its cells

_TIMEOUT_S = 30
_ATTEMPTS, _FIRST_WAIT_S = 4, 1
_MAX_ANSWER_BYTES = 10**6

_NO_CELLS, _SPENT = 1, 7
_CODE_OF_STATUS = {401: 2, 400: 3, 403: 4, 429: _SPENT}
_PASSING = (5, 6)  # a server error, too many requests
_REFUSALS = {
    2: f"OpenCellID does not know the key in {KEY_VARIABLE}. Check it, or",
    4: "OpenCellID has not cleared this key for area queries. Ask them to, or",
}


class QuotaError(InputError):
    """The key's credits for today are spent."""


class _PassingError(InputError):
    """A fault that may be gone when the service is asked again."""


class Service:
    """Asks only what the cache cannot answer, and counts the credits that this costs."""

    def __init__(self) -> None:
        self.cache = answers_of("OpenCellID")
        self._kept = self.cache.cache(_ask, ignore=["service"], cache_validation_callback=_is_fresh)
        self.cache.reduce_size(age_limit=timedelta(days=MAX_AGE_DAYS))
        self.credits = 0
        self._requests: list[tuple[str, str]] = []  # all that were answered, by the cache too
        self.key = os.environ.get(KEY_VARIABLE, "").strip()

    def count(self, query: Query) -> int:
        return int(self._answer(self._url(query, None), "count"))

    def page(self, query: Query, offset: int) -> list[Cell]:
        return list(self._answer(self._url(query, offset), "cells"))

    def is_kept(self, query: Query, offset: int | None = None) -> bool:
        """Whether the count, or the page at ``offset``, would cost nothing."""
        member = "count" if offset is None else "cells"
        return bool(self._kept.check_call_in_cache(self, self._url(query, offset), member))

    def forget(self) -> None:
        """Remove this run's answers from the cache."""
        for request in set(self._requests):
            if self._kept.check_call_in_cache(self, *request):
                self._kept.call_and_shelve(self, *request).clear()

    def _url(self, query: Query, offset: int | None) -> str:
        """The address of a count or a page. It lacks the key, which must not reach the cache."""
        paging: Query = {} if offset is None else {"limit": PAGE, "offset": offset}
        method = "getInArea" if paging else "getInAreaSize"
        terms = urllib.parse.urlencode(query | paging)
        return f"{OPENCELLID.address}/cell/{method}?{terms}&format=json"

    def _answer(self, url: str, member: str) -> Any:
        self._requests.append((url, member))
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingError),
            stop=tenacity.stop_after_attempt(_ATTEMPTS),
            wait=tenacity.wait_exponential(_FIRST_WAIT_S, exp_base=3),
            reraise=True,
        )
        return retrying(self._kept, self, url, member)


def _is_fresh(kept: dict[str, Any]) -> bool:
    return bool(time.time() - kept.get("time", 0) < MAX_AGE_DAYS * 86_400)


def _ask(service: Service, url: str, member: str) -> Any:
    if not service.key:
        raise InputError(
            f"The OpenCellID API needs a key. Put yours in the environment variable "
            f"{KEY_VARIABLE}, or {USE_DUMP}."
        )
    quoted = urllib.parse.quote_plus(service.key)
    status, body = _get(f"{url}&key={quoted}")
    answer = _parse(body)
    code = str(answer.get("code", ""))
    number = int(code) if code.isdecimal() else _CODE_OF_STATUS.get(status)
    value = _member({"count": 0} if number == _NO_CELLS else answer, member)
    if value is not None and (status == 200 or number == _NO_CELLS):
        service.credits += len(value) if isinstance(value, list) else COUNT_CREDITS
        return value
    if status == 200 and member == "cells" and isinstance(answer.get(member), list):
        raise InputError(f"OpenCellID sent cells with no position. Instead, {USE_DUMP}.")
    if number == _SPENT:
        raise QuotaError("The key's daily OpenCellID quota is used up.")
    if number in _REFUSALS:
        raise InputError(f"{_REFUSALS[number]} {USE_DUMP}.")
    said = str(answer.get("error", f"HTTP {status}, no {member}" if status else body))
    # The service echoes keys in its errors.
    said = said.replace(service.key, "***").replace(quoted, "***")
    may_pass = number in (None, *_PASSING) and not 400 <= status < 500
    raise (_PassingError if may_pass else InputError)(
        f"OpenCellID did not deliver ({said[:200]}). Check the connection and try again, or "
        f"{USE_DUMP}."
    )


def _member(answer: object, member: str) -> int | list[Cell] | None:
    """A sound ``count``, or sound ``cells`` with only the fields that we use."""
    if not isinstance(answer, dict):
        return None
    if member == "count":
        return int(count) if (count := str(answer.get("count"))).isdecimal() else None
    cells = answer.get("cells", [] if answer.get("count") == 0 else None)
    if not (isinstance(cells, list) and all(map(_is_cell, cells))):
        return None
    return [{name: cell.get(name) for name in FIELDS} for cell in cells]


def _get(url: str) -> tuple[int, str]:
    """Status and body; without an answer, 0 and the cause.

    The key is in the URL. That rules out requests, whose urllib3 logs each URL.
    """
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "geoiaspa"})
        try:
            response = urllib.request.urlopen(request, timeout=_TIMEOUT_S)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read(_MAX_ANSWER_BYTES).decode("utf-8", "replace")
    except (OSError, ValueError, http.client.HTTPException) as error:
        return 0, f"no answer: {getattr(error, 'reason', error)}"


def _parse(body: str) -> dict[str, Any]:
    try:
        answer = json.loads(body)
    except ValueError:
        # Errors also come as <rsp stat="fail"><err info="..." code="1"/></rsp>.
        code = re.search(r'<err\b[^>]*\bcode="(\d+)"', body)
        return {"code": code[1], "error": f"error {code[1]}"} if code else {}
    return answer if isinstance(answer, dict) else {}


def _is_cell(cell: object) -> bool:
    return isinstance(cell, dict) and all(
        isinstance(cell.get(name), int | float) for name in ("lon", "lat")
    )
