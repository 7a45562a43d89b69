"""All that differs between Linux, macOS and Windows: processes, files, names and command lines."""

from __future__ import annotations

import errno
import glob
import hashlib
import os
import re
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Process = subprocess.Popen[bytes]

_WINDOWS = sys.platform == "win32"
#: Seconds for which Windows may keep a file or a killed process busy. A reader takes
#: milliseconds and a virus scanner about a second; a true refusal is reported this late.
_BUSY_SECONDS = 5.0
#: Seconds between looks at something busy: about a tick of Windows' clock.
_TICK = 0.02
_ERROR_DIR_NOT_EMPTY = 145
_DEVICES = re.compile(r"aux|con|nul|prn|(com|lpt)\d", re.IGNORECASE)
_LITTER = re.compile(r"\.DS_Store|\._.*|\.localized|Icon\r|Thumbs\.db|desktop\.ini", re.IGNORECASE)
#: What cmd.exe acts on in the arguments of a batch file, some of it even within quotes.
_CMD_SYNTAX = re.compile(r'["%&<>^|\r\n]')
#: The NTSTATUS codes with which programs commonly die.
_CRASHES = {
    0xC0000005: "access violation",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC0000409: "aborted",
}

# Processes

if sys.platform == "win32":
    import ctypes
    import struct
    from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID

    #: In text mode, opening would cut off a last byte 0x1A. _O_OBTAIN_DIR, 0x2000, admits folders.
    _TO_SYNC = os.O_RDWR | os.O_BINARY | 0x2000
    _CREATE_SUSPENDED = 0x4
    _JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000
    _ERROR_ACCESS_DENIED, _ERROR_ALREADY_EXISTS = 5, 183
    #: The class and layout of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with LimitFlags alone named.
    _LIMITS, _LIMITS_LAYOUT = 9, struct.Struct("16xI124x")
    #: Those of JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, with ActiveProcesses.
    _ACCOUNT, _ACCOUNT_LAYOUT = 1, struct.Struct("40xI4x")
    _SIGNATURES = {
        "AssignProcessToJobObject": (BOOL, HANDLE, HANDLE),
        "CloseHandle": (BOOL, HANDLE),
        "CreateJobObjectW": (HANDLE, LPVOID, LPCWSTR),
        "CreateMutexW": (HANDLE, LPVOID, BOOL, LPCWSTR),
        "QueryInformationJobObject": (BOOL, HANDLE, DWORD, LPVOID, DWORD, LPVOID),
        "SetInformationJobObject": (BOOL, HANDLE, DWORD, LPVOID, DWORD),
        "TerminateJobObject": (BOOL, HANDLE, DWORD),
    }
    _KERNEL32 = ctypes.WinDLL("kernel32", use_last_error=True)

    def _kernel32(name: str, *arguments: Any) -> Any:
        function = ctypes.WINFUNCTYPE(*_SIGNATURES[name], use_last_error=True)((name, _KERNEL32))
        ctypes.set_last_error(0)
        if not (result := function(*arguments)):
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    class ProcessTrees:
        """Each is a job object, which Windows ends when this process's handle to it closes."""

        def __init__(self) -> None:
            self._jobs: dict[Process, int] = {}

        def start(self, arguments: Sequence[str], **options: Any) -> Process:
            import psutil

            arguments = _as_started(arguments)
            # Suspended, it can start nothing outside the job. Its own group is spared Ctrl-C.
            flags = _CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
            try:
                process = subprocess.Popen(arguments, creationflags=flags, **options)
            except OSError as error:
                error.filename = arguments[0]
                raise
            try:
                job = self._jobs[process] = _kernel32("CreateJobObjectW", None, None)
                limits = _LIMITS_LAYOUT.pack(_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
                _kernel32("SetInformationJobObject", job, _LIMITS, limits, len(limits))
                _kernel32("AssignProcessToJobObject", job, int(process._handle))  # type: ignore
                psutil.Process(process.pid).resume()
            except BaseException:
                process.kill()
                raise
            return process

        def kill(self, process: Process) -> None:
            """Waits for the whole tree, whose folder cannot be removed while any of it lives."""
            job, deadline = self._jobs.pop(process), time.monotonic() + _BUSY_SECONDS
            account = ctypes.create_string_buffer(_ACCOUNT_LAYOUT.size)
            with suppress(OSError):
                _kernel32("TerminateJobObject", job, 1)
                while time.monotonic() < deadline:
                    _kernel32(
                        "QueryInformationJobObject", job, _ACCOUNT, account, len(account), None
                    )
                    if _ACCOUNT_LAYOUT.unpack(account.raw) == (0,):
                        break
                    time.sleep(_TICK)
            _kernel32("CloseHandle", job)

        def close(self) -> None:
            while self._jobs:
                _kernel32("CloseHandle", self._jobs.popitem()[1])

else:
    import fcntl
    import resource

    _TO_SYNC = os.O_RDONLY
    # Reads "+id" and "-id" lines. The pipe closes when its writer dies, however that happens.
    _REAPER = """
import os, signal, sys
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""

    class ProcessTrees:
        """Each is a process group, which a reaper ends if this process dies."""

        def __init__(self) -> None:
            self._reaper: Process | None = None

        def start(self, arguments: Sequence[str], **options: Any) -> Process:
            self._reaper = self._reaper or subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _REAPER],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )
            process = subprocess.Popen(arguments, start_new_session=True, **options)
            self._tell(f"+{process.pid}\n")
            return process

        def kill(self, process: Process) -> None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            self._tell(f"-{process.pid}\n")

        def close(self) -> None:
            if self._reaper is not None:
                self._reaper.communicate()
                self._reaper = None

        def _tell(self, line: str) -> None:
            if self._reaper is not None and self._reaper.stdin is not None:
                with suppress(OSError):
                    self._reaper.stdin.write(line.encode())


#: The class in `multiprocessing.connection` that a child makes of the number that it inherits.
CONNECTION = "PipeConnection" if _WINDOWS else "Connection"


def inheriting(number: int) -> dict[str, Any]:
    """The options of `Popen` that give a child this end of a pipe."""
    if sys.platform == "win32":
        os.set_handle_inheritable(number, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [number]})}
    return {"pass_fds": [number]}


def wait_for(process: Process) -> int:
    """Its exit status. On Windows, Ctrl-C cannot interrupt a wait that has no end."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_TICK if _WINDOWS else None)


def exit_text(code: int) -> str:
    if code in _CRASHES:
        return f"exit status 0x{code:X} ({_CRASHES[code]})"
    if code >= 0:
        return f"exit status {code}"
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"signal {-code}"


def has_reaper(pid: int) -> bool:
    """Whether a descendant is, or is left to, the reaper of some `ProcessTrees`."""
    return sys.platform != "win32" and os.getpgid(pid) != os.getpgrp()


def machine() -> str:
    """Process ids mean the same wherever this is the same."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def born(pid: int) -> float | None:
    """Seconds that tell a live process from a later one with its id, even if the clock is set."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time() - (0 if _WINDOWS else psutil.boot_time()))
    return None


def allow_open_files(count: int) -> None:
    """As far as the hard limit lets. macOS starts a process with 256."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        count = count if hard == resource.RLIM_INFINITY else min(count, hard)
        if soft != resource.RLIM_INFINITY and soft < count:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


# Command lines


def split_command(text: str) -> list[str]:
    """Quotes group words. On Windows a backslash is part of a path, and escapes nothing."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", "" if _WINDOWS else "\\"
    try:
        return list(words)
    except ValueError as error:
        raise ValueError(f"{error} in the command {text}. Give its words as a list.") from None


def join_command(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if _WINDOWS else shlex.join(words)


def program_file(path: str) -> str:
    """With the ending, such as .exe, that Windows lets people leave out."""
    endings = os.environ.get("PATHEXT", "").lower().split(";") if _WINDOWS else []
    return next((path + end for end in endings if end and os.path.isfile(path + end)), path)


def _as_started(arguments: Sequence[str]) -> list[str]:
    """Windows itself finds no batch file on the PATH, and hands one's arguments to a shell."""
    found = shutil.which(arguments[0])
    words = [os.path.abspath(found) if found else arguments[0], *arguments[1:]]
    if words[0].lower().endswith((".bat", ".cmd")):
        for word in filter(_CMD_SYNTAX.search, words):
            raise ValueError(
                f"cmd.exe, which runs {words[0]}, would take part of {word!r} as a command. Pass "
                "that text in a template, or name the program that the batch file starts"
            )
    return words


def expanded(arguments: Sequence[str]) -> list[str]:
    """Windows' shells leave * and ? to the program. Brackets, as in run[1], are part of a name."""

    def matches(word: str) -> list[str]:
        return sorted(glob.glob(word.replace("[", "[[]"))) if {*word} & {*"*?"} else []

    return [each for word in arguments for each in (_WINDOWS and matches(word)) or [word]]


def is_closed_output(error: Exception) -> bool:
    """Whether the reader of this process's own output has left, and not that of another pipe."""
    if _WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and getattr(error, "winerror", None) is None
    if not (isinstance(error, BrokenPipeError) and hasattr(select, "poll")):
        return isinstance(error, BrokenPipeError)
    poll = select.poll()
    for descriptor in (1, 2):
        poll.register(descriptor, select.POLLERR | select.POLLHUP)
    return bool(poll.poll(0))


# Files


def is_device(name: str) -> bool:
    """Whether this system keeps an identifier, such as aux, from naming a file."""
    return _WINDOWS and bool(_DEVICES.fullmatch(name))


def is_litter(name: str) -> bool:
    """What Finder and Explorer leave in folders, and so in copies of them on any system."""
    return bool(_LITTER.fullmatch(name))


def without_scheme(where: str) -> str:
    """The path in a file:// URL. On Windows, file:///C:/runs is C:/runs."""
    return re.sub("^(file|local)://" + "(/(?=[A-Za-z]:))?" * _WINDOWS, "", where)


def when_free(call: Callable[[], T]) -> T:
    """Windows refuses to replace or delete a file that is open, and to open one meanwhile."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            return call()
        except OSError as error:
            is_emptying = getattr(error, "winerror", None) == _ERROR_DIR_NOT_EMPTY
            is_busy = _WINDOWS and (isinstance(error, PermissionError) or is_emptying)
            if not is_busy or time.monotonic() > deadline:
                raise
        time.sleep(_TICK)


def sync_file(descriptor: int, *, drive: bool = True) -> None:
    """Where the file system can. macOS empties the `drive`'s own cache only on request."""
    if sys.platform != "win32" and drive and hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def flush(paths: Sequence[Path]) -> None:
    """Make files and folders on one drive outlive a power cut."""
    for path in paths:
        try:
            descriptor = os.open(path, _TO_SYNC)
            try:
                sync_file(descriptor, drive=path == paths[-1])
            finally:
                os.close(descriptor)
        except OSError:
            if not (_WINDOWS and path.is_dir()):  # Not all its file systems sync folders.
                raise


def lock_folder(folder: Path) -> Callable[[], None] | None:
    """Take a lock that dies with this process, and give the call that releases it.

    None if there is no such lock here. Raises BlockingIOError if another has it.
    """
    if sys.platform == "win32":
        name = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).hexdigest()
        try:
            mutex = _kernel32("CreateMutexW", None, False, f"Global\\symdist-{name}")
        except OSError as error:
            if error.winerror == _ERROR_ACCESS_DENIED:  # It is another user's.
                raise BlockingIOError from None
            return None
        if ctypes.get_last_error() == _ERROR_ALREADY_EXISTS:
            _kernel32("CloseHandle", mutex)
            raise BlockingIOError
        return lambda: _kernel32("CloseHandle", mutex)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise
        return None
    return lambda: os.close(descriptor)
