"""Requests to the providers of public data. They go one at a time, and are repeated after a failure that may pass."""

import os
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import NamedTuple
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from corridor_db.errors import CorridorError, InputError
from corridor_db.notes import warn

MIRROR_VARIABLE = "CORRIDOR_DB_MIRROR"
# In seconds: the wait before each further try, and the longest that a provider may ask for.
_WAITS, _LONGEST_WAIT = (2, 4, 8, 16, 32), 300
# The Overpass API names no time when it answers 429. It frees a user's slot after about this long.
_WAIT_WHEN_BUSY = 30
_CONNECT_SECONDS = 15
_PASSING = (408, 429, 500, 502, 503, 504)
_MOST_BYTES = 1 << 30


class Provider(NamedTuple):
    title: str
    address: str
    folder: str
    """Takes the place of `address` on a mirror."""
    silence: float = 30
    """After so many seconds without a byte, a request has stalled."""

    @property
    def url(self) -> str:
        if not (mirror := os.environ.get(MIRROR_VARIABLE)):
            return self.address
        if urlsplit(mirror).scheme not in ("http", "https") or not urlsplit(mirror).hostname:
            raise InputError(f"{MIRROR_VARIABLE} is {mirror!r}. Give an address such as https://mirror.example/data.")
        return f"{mirror.rstrip('/')}/{self.folder}"


class Reply(NamedTuple):
    content: bytes
    is_part: bool
    """Whether it is the range that was asked for. A simple server sends the whole file."""


class FetchError(CorridorError):
    """A provider did not give what was asked for."""


class IncompleteError(Exception):
    """An answer ended early, and is worth asking for again."""


class Downloader:
    def __init__(self) -> None:
        self.session = requests.Session()
        self.session.headers["User-Agent"] = f"corridor-db/{version('corridor-db')}"

    def get(self, provider: Provider, path: str, start: int, length: int) -> Reply | None:
        """Fetch a range of a file. Return None if the provider has no such file."""
        headers = {"Range": f"bytes={start}-{start + length - 1}", "Accept-Encoding": "identity"}
        return self._request(provider, path, headers, None, lambda _: None)

    def post(self, provider: Provider, path: str, form: dict[str, str], check: Callable[[bytes], None]) -> bytes:
        """Send a form. `check` may raise `IncompleteError` about the answer."""
        if (reply := self._request(provider, path, {}, form, check)) is None:
            raise FetchError(f"{provider.url}/{path} does not exist. Check {MIRROR_VARIABLE}, or give your own file.")
        return reply.content

    def _request(
        self,
        provider: Provider,
        path: str,
        headers: dict[str, str],
        form: dict[str, str] | None,
        check: Callable[[bytes], None],
    ) -> Reply | None:
        url, waits = f"{provider.url}/{path}", list(_WAITS)
        while True:
            asked_wait = 0.0
            try:
                with self.session.request(
                    "POST" if form else "GET",
                    url,
                    headers=headers,
                    data=form,
                    stream=True,
                    timeout=(_CONNECT_SECONDS, provider.silence),
                ) as response:
                    if response.status_code == 404:
                        return None
                    if response.status_code in (200, 206):
                        check(content := _read_body(response))
                        return Reply(content, response.status_code == 206)
                    failure, asked_wait = (
                        f"the server answered {response.status_code} {response.reason}",
                        _wait_of(response),
                    )
                    if response.status_code not in _PASSING:
                        waits = []
            except IncompleteError as error:
                failure = str(error)
            except requests.exceptions.SSLError:
                failure, waits = "its certificate is not trusted. Behind a proxy, set REQUESTS_CA_BUNDLE", []
            except requests.RequestException as error:
                failure = "the server stalled" if "timed out" in str(error) else "the connection failed"
            if asked_wait > _LONGEST_WAIT:
                failure, waits = f"{failure}, and asks for a wait of {asked_wait / 60:.0f} minutes", []
            if not waits:
                raise FetchError(
                    f"Cannot fetch {provider.title} from {url}: {failure}. Run the same command again later, and it "
                    "goes on from here. Or give your own files with --elevation, --cover and --osm."
                )
            wait = max(waits.pop(0), asked_wait)
            warn(f"A request for {provider.title} failed: {failure}. Trying again in {wait:.0f} s.")
            time.sleep(wait)


def _read_body(response: requests.Response) -> bytes:
    content = bytearray()
    for chunk in response.iter_content(1 << 16):
        content += chunk
        if len(content) > _MOST_BYTES:
            raise FetchError(f"{response.url} sent over 1 GB. Give your own files with --elevation, --cover and --osm.")
    return bytes(content)


def _wait_of(response: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", ""))
    except InvalidHeader:
        return _WAIT_WHEN_BUSY if response.status_code == 429 else 0
