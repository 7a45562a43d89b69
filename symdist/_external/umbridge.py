"""A model behind a UM-Bridge server as the integrand."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from symdist._children import Children
from symdist._errors import IntegrandError
from symdist._external.base import External, Settings
from symdist._measures.base import Measure
from symdist._numerics.types import Floats

_INSTALL = 'UMBridge needs the requests package wherever it runs: install the "umbridge" extra.'


class UMBridge(External):
    """A model that a UM-Bridge server evaluates, one point for each request.

    The inputs fill the model's input vectors in order, and its output vectors are joined. A run
    waits through an outage of the server, for as long as its `worker_timeout` allows.

    Parameters
    ----------
    url : str
        Such as "http://127.0.0.1:4242". Every worker must be able to reach it.
    model : str
    config : dict, optional
        The parameters of a family are added to it.
    """

    def __init__(
        self, url: str, model: str = "forward", config: Mapping[str, Any] | None = None
    ) -> None:
        if not str(url).startswith(("http://", "https://")):
            raise ValueError(f"url must begin with http:// or https://, but is {url!r}.")
        if find_spec("requests") is None:
            raise ImportError(_INSTALL)
        self._url, self._model, self._config = url.rstrip("/"), model, dict(config or {})
        self._sizes: list[int] | None = None

    def __repr__(self) -> str:
        return f"UMBridge({self._url!r}, {self._model!r})"

    def _fingerprint(self) -> dict[str, Any]:
        return {"url": self._url, "model": self._model, "config": self._config}

    def _evaluate(
        self, point: Floats, measure: Measure, settings: Settings, children: Children
    ) -> Any:
        if self._sizes is None and find_spec("requests") is None:
            raise IntegrandError(_INSTALL)
        from symdist._external.umbridge_protocol import Server

        member = {name: np.asarray(value).tolist() for name, value in settings.items()}
        server = Server(self._url, self._model, self._config | member)
        sizes = self._sizes = self._sizes or server.input_sizes()
        if sum(sizes) != len(point):
            raise IntegrandError(
                f"The model {self._model!r} takes {sum(sizes)} inputs, in vectors of {sizes}, "
                f"but the measure has {len(point)}."
            )
        vectors = [part.tolist() for part in np.split(point, np.cumsum(sizes)[:-1])]
        values = np.concatenate([np.array(part, dtype=float) for part in server.evaluate(vectors)])
        return values[0] if len(values) == 1 else values
