"""Why a store could not be read or written: damage, a refusal, or an outage that may pass."""

from __future__ import annotations

import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from symdist._errors import StoreError
from symdist._system import when_free
from symdist._waiting import Outage, quoted

T = TypeVar("T")
#: What reading a file that is damaged or missing can raise.
_DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, AttributeError),
    *(FileNotFoundError, NotADirectoryError),
)
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
#: What a network file system raises while its server is away.
_PASSING = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY, errno.ENOTCONN)
#: Object stores' libraries share no exceptions, but name these troubles alike.
_SET_UP_WRONGLY = re.compile("Credential|Token|Profile|Region|Config|Validation|Import|NotFound")


@contextmanager
def unless_damaged() -> Iterator[None]:
    """Leave the block if what it reads is damaged or missing. An outage is no damage."""
    try:
        yield
    except StoreError:
        raise
    except _DAMAGE:
        pass


def _may_pass(error: Exception, is_remote: bool) -> bool:
    number = getattr(error, "errno", None)
    if not is_remote:
        return number in _PASSING
    is_refusal = isinstance(error, (PermissionError, *_DAMAGE)) or number in (errno.EINVAL, *_FULL)
    return not (is_refusal or _SET_UP_WRONGLY.search(type(error).__name__))


class Attempts:
    """Makes calls to one store, each of which may safely be made again."""

    def __init__(self, name: str, is_remote: bool, patience: float | None) -> None:
        self._name, self._is_remote, self._patience = name, is_remote, patience
        self._has_answered = False

    def read(self, call: Callable[[], T]) -> T:
        """Damage is left for `unless_damaged`."""
        return self._attempt("read", call, _DAMAGE)

    def write(self, call: Callable[[], T]) -> T:
        return self._attempt("write to", call, ())

    def look(self, call: Callable[[], T]) -> T:
        """A read that no damage can explain the failure of."""
        return self._attempt("read", call, ())

    def _attempt(self, verb: str, call: Callable[[], T], damage: tuple[type[Exception], ...]) -> T:
        outage = Outage(self._patience, self._has_answered)
        while True:
            try:
                result = call() if self._is_remote else when_free(call)
            except damage:
                self._has_answered = True
                raise
            except Exception as error:
                if not _may_pass(error, self._is_remote):
                    raise self._refusal(verb, error) from error
                outage.failed(f"the store {self._name}, which is unavailable: {quoted(error)}")
                if outage.is_too_long:
                    self._patience = 0  # Tidying up after this must not wait all over again.
                    raise StoreError(outage.verdict()) from error
                time.sleep(outage.seconds_to_next_try)
            else:
                self._has_answered = True
                outage.answered()
                return result

    def _refusal(self, verb: str, error: Exception) -> StoreError:
        remedy = "Check the URL and your credentials" if self._is_remote else "Mend that"
        if getattr(error, "errno", None) in _FULL:
            remedy = "Free some space"
        return StoreError(
            f"Cannot {verb} {self._name}: {quoted(error)}. What it holds is intact. {remedy}, then "
            "run again to resume."
        )
