"""How every command ends: with a message and an exit status, and never with a traceback."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from contextlib import suppress
from typing import Any

import click

from symdist._system import expanded, is_closed_output

#: What shells report for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
#: The kinds that symdist raises, with messages that stand alone.
_EXPLAINED = (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError)
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: object) -> str:
    """Lines of text that cannot drive the terminal."""
    return _CONTROLS.sub(" ", str(text))


def _settle_output() -> None:
    """Drop what cannot be written, or Python would try again as it exits, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream is not None:
                stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _message(error: Exception) -> str:
    if isinstance(error, _EXPLAINED) and str(error):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Make the job smaller, or free some memory and run it again."
    return f"{type(error).__name__}: {error}. SYMDIST_TRACEBACK=1 shows where this arose."


def _warn(message: Warning | str, *_: Any, **__: Any) -> None:
    with suppress(OSError):  # The result may still have a reader.
        click.echo(harmless(f"Warning: {message}"), err=True)


class Commands(click.Group):
    def main(self, args: Any = None, *others: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # A code page lacks most letters.
        return super().main(expanded(sys.argv[1:]) if args is None else args, *others, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _warn
                result = super().invoke(ctx)
            if sys.stdout is not None:
                sys.stdout.flush()
            return result
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)
        except (click.exceptions.Exit, click.Abort, click.ClickException):
            raise
        except Exception as error:
            if is_closed_output(error):
                ctx.exit(_PIPE_CLOSED)
            if os.environ.get("SYMDIST_TRACEBACK"):
                raise
            raise click.ClickException(harmless(_message(error))) from None
        finally:
            _settle_output()
