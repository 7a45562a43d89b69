"""Stopping cleanly on Ctrl-C and SIGTERM."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Terminated(KeyboardInterrupt):
    """Passes through the integrand as Ctrl-C does; a `SystemExit` would count as its failure."""


def _terminate(number: int, frame: Any) -> None:
    signal.signal(number, signal.SIG_IGN)  # A second one must not cut the clean-up short.
    raise _Terminated


@contextmanager
def stopping_cleanly(store: Any) -> Iterator[None]:
    """Unwind on SIGTERM, unless the program handles that itself, and say how to resume."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except KeyboardInterrupt as stop:
        advice = f"The finished values are in {store}; run the same call or job again to resume."
        if store is None:
            advice = "Nothing was saved; a run with a store can resume."
        print(f"symdist: stopped. {advice}", file=sys.stderr)
        if isinstance(stop, _Terminated):
            raise SystemExit(128 + signal.SIGTERM) from None
        raise
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
