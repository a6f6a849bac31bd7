"""Requests to the servers of open data, and the words for when one fails."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import requests

from scene_builder.errors import InputError
from scene_builder.servers import Server

TIMEOUT_S = 30
_ABSENT = (403, 404)  # a bucket that may not be listed says 403 of a file that it lacks


class OutageError(InputError):
    """A source did not give its data. The message ends where the caller adds the mend."""


class AbsentError(OutageError):
    """The server answers, but has no such file."""


def get(server: Server, url: str, span: range | None = None) -> requests.Response:
    """The whole file, or that span of its bytes."""
    headers = {"User-Agent": "geoiaspa"}
    if span is not None:
        headers |= {"Range": f"bytes={span.start}-{span.stop - 1}", "Accept-Encoding": "identity"}
    try:
        with requests.get(url, headers=headers, timeout=TIMEOUT_S, stream=True) as response:
            if response.status_code in _ABSENT:
                raise AbsentError(f"{server.name} has no file at {url}, so it may have moved.")
            if not response.ok:
                raise OutageError(
                    f"{server.name} answered {response.status_code} {response.reason}."
                )
            if span is not None and response.status_code != 206:
                raise OutageError(f"{server.name} does not send parts of {url}.")
            response.content  # noqa: B018  (Only now is the body read, since it may be huge.)
            return response
    except requests.RequestException as error:
        raise OutageError(f"{server.name} cannot be reached ({type(error).__name__}).") from None


@contextmanager
def with_mend(instead: str, *servers: Server) -> Iterator[None]:
    """End the message of an outage with what the user can do."""
    try:
        yield
    except OutageError as error:
        variables = " or ".join(server.variable for server in servers)
        raise InputError(
            f"{error.text} Try again later, put another address in {variables}, or {instead}."
        ) from None


class RemoteFile(io.RawIOBase):
    """Fetches only the bytes that are read. GDAL would, but its wheels cannot read Parquet."""

    def __init__(self, server: Server, url: str) -> None:
        self._server, self._url, self._position = server, url, 0
        self._size = int(get(server, url, range(1)).headers["Content-Range"].rpartition("/")[2])

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        end = self._size if size < 0 else min(self._position + size, self._size)
        span, self._position = range(self._position, end), end
        return get(self._server, self._url, span).content if span else b""
