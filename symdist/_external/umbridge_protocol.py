"""UM-Bridge's requests, and whose fault it is when one fails.

The umbridge package's client sets no time-out and hides the status and the text of a reply.
"""

from __future__ import annotations

import json
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import requests
from requests.adapters import HTTPAdapter

from symdist._errors import IntegrandError
from symdist._waiting import OutageError, quoted

#: Seconds to connect. An answer may take any time: a load balancer queues a batch job for each
#: request, even for the sizes, and to ask again would queue another.
_CONNECT = 10.0
#: What a gateway or an overloaded server says, and what no other point would change.
_UNAVAILABLE, _REFUSED = {408, 429, 502, 503, 504}, {401, 403, 404, 405, 407}
_LASTING_ERRORS = ("ModelNotFound", "UnsupportedFeature")
#: So that a host that vanishes in the middle of an evaluation is missed within two minutes.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}


class _Watchful(HTTPAdapter):
    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        tcp = {"TCP_NODELAY": 1} | {k: v for k, v in _KEEP_ALIVE.items() if hasattr(socket, k)}
        settings = [(socket.IPPROTO_TCP, getattr(socket, name), tcp[name]) for name in tcp]
        settings.append((socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1))
        super().init_poolmanager(*arguments, **options, socket_options=settings)


def _root_cause(error: BaseException) -> str:
    while (cause := error.__cause__ or error.__context__) is not None:
        error = cause
    return quoted(f"{type(error).__name__}: {error}")


def _content(reply: requests.Response) -> dict[str, Any]:
    """Empty unless it is a JSON object. Python's server spells NaN and infinity as Python does."""
    spellings = {"nan": "NaN", "inf": "Infinity"}
    mended = re.sub(r"\b(nan|inf)\b", lambda word: spellings[word[0]], reply.text)
    for text in (reply.text, mended):
        with suppress(ValueError, RecursionError):
            content = json.loads(text)
            return content if isinstance(content, dict) else {}
    return {}


def _complaint(reply: requests.Response) -> str:
    error = _content(reply).get("error")
    text = f"{error.get('type')}: {error.get('message')}" if isinstance(error, dict) else reply.text
    return quoted(f"HTTP {reply.status_code} {re.sub('<[^>]*>', ' ', text) or reply.reason}")


@dataclass(frozen=True)
class Server:
    url: str
    model: str
    config: dict[str, Any]

    def _outage(self, cause: str) -> OutageError:
        return OutageError(f"the UM-Bridge server at {self.url}, which is unavailable: {cause}")

    def _unusable(self, reply: requests.Response) -> IntegrandError:
        return IntegrandError(
            f"The server at {self.url} cannot serve the UM-Bridge model {self.model!r}: "
            f"{_complaint(reply)}. Check the URL, the model's name and its config."
        )

    def _post(self, path: str, **body: Any) -> requests.Response:
        body |= {"name": self.model, "config": self.config}
        try:
            with requests.Session() as session:
                session.mount(self.url, _Watchful())
                reply = session.post(f"{self.url}/{path}", json=body, timeout=(_CONNECT, None))
        except (ValueError, TypeError, requests.exceptions.InvalidJSONError) as error:
            raise IntegrandError(f"No request can be made of {self.url}: {error}.") from None
        except requests.RequestException as error:
            raise self._outage(_root_cause(error)) from None
        reply.encoding = reply.encoding or "utf-8"
        if reply.status_code in _UNAVAILABLE:
            raise self._outage(_complaint(reply))
        if reply.status_code in _REFUSED:
            raise self._unusable(reply)
        return reply

    def input_sizes(self) -> list[int]:
        reply = self._post("InputSizes")
        if reply.status_code >= 500:
            raise self._outage(_complaint(reply))
        sizes = _content(reply).get("inputSizes")
        if not isinstance(sizes, list):
            raise self._unusable(reply)
        return sizes

    def evaluate(self, vectors: list[list[float]]) -> list[Any]:
        reply = self._post("Evaluate", input=vectors)
        output = _content(reply).get("output")
        if reply.ok and isinstance(output, list):
            return output
        if any(name in _complaint(reply) for name in _LASTING_ERRORS):
            raise self._unusable(reply)
        self.input_sizes()  # If this fails too, the fault is not the point's.
        raise RuntimeError(f"the server answered {_complaint(reply)}")
