"""The euq process, and the messages that go to and from it."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import warnings
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._function import Function

Message = dict[str, Any]
Progress = Callable[[str, int, int], None]
"""Takes the name of a stage, how much of it is done, and the total, which is 0 if that is unknown."""

BAD_INPUT = 2  # the exit status
STOP_SECONDS = 2.5  # euq ends within two
PIPE_BYTES = 1 << 20


class EuqError(RuntimeError):
    """Work that euq could not finish."""


class InputError(EuqError, ValueError):
    """Bad input. The message is euq's, and names the place and the cause."""


class EuqWarning(UserWarning):
    """A warning from euq, such as that some rows are suspect."""


def binary() -> str:
    """Return the program: the one that EUQ_BINARY names, the wheel's own, or one on the path."""
    own = Path(__file__).with_name("bin") / ("euq.exe" if sys.platform == "win32" else "euq")
    found = os.environ.get("EUQ_BINARY") or (str(own) if own.exists() else shutil.which("euq"))
    if not found:
        raise EuqError("the euq program is missing; install the wheel, or set EUQ_BINARY")
    return found


def warn(text: str) -> None:
    """Warn from the first line that is not in this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, EuqWarning, stacklevel=level)


class Display:
    """Shows what a command says as it runs."""

    def __init__(self, *, quiet: bool, progress: Progress | None, results: bool, hidden: str) -> None:
        """Hidden is a folder of the package's own, which means nothing to the user."""
        self._hidden = re.compile(re.escape(hidden + os.sep) + r"(tmp\w+[/\\])?")
        self._quiet, self._progress, self._results = quiet, progress, results
        self._width = 0

    def text(self, message: Message) -> str:
        return self._hidden.sub("", message.get("text", ""))

    def show(self, message: Message) -> None:
        kind, text = message["kind"], self.text(message)
        if kind == "progress":
            (self._progress or self._draw)(text, message.get("done", 0), message.get("total", 0))
            return
        self.clear()
        if kind == "warning":
            warn(text)
        elif not self._quiet and (kind == "note" or self._results):
            print(text, file=sys.stderr if kind == "note" else sys.stdout)

    def _draw(self, stage: str, done: int, total: int) -> None:
        if not self._quiet:
            line = stage + (f": {done} of {total}" if total else f": {done}" if done else "")
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0


class Process:
    """One run of `euq pipe`, which ends with this object, or with Python."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - _stop closes it
        # In a session of its own, Ctrl-C reaches it only through close.
        self.popen = subprocess.Popen(
            [binary(), "pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log, start_new_session=True
        )
        assert self.popen.stdin and self.popen.stdout
        self._input, self._output = self.popen.stdin, self.popen.stdout
        self.owner = os.getpid()
        self.close = weakref.finalize(self, _stop, self.popen, self._log, self.owner)
        if sys.platform == "linux":
            import fcntl

            with contextlib.suppress(OSError):  # a larger pipe is only quicker
                fcntl.fcntl(self._output, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def send(self, message: Message, parts: Sequence[bytes] = ()) -> None:
        header = json.dumps({**message, "sizes": [len(part) for part in parts]}).encode()
        try:
            self._input.writelines([struct.pack("<I", len(header)), header, *parts])
            self._input.flush()
        except OSError:
            raise self._ended() from None

    def receive(self) -> Message:
        """Return a header. The caller must then read each of its parts."""
        (length,) = struct.unpack("<I", self.read(4))
        message: Message = json.loads(self.read(length))
        return message

    def read(self, size: int) -> bytes:
        data: bytes = self._output.read(size)
        if len(data) < size:
            raise self._ended()
        return data

    def read_into(self, array: Any) -> None:
        if self._output.readinto(array) < array.nbytes:  # type: ignore[attr-defined]
            raise self._ended()

    def _ended(self) -> EuqError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(STOP_SECONDS)
        self._log.seek(0)
        said = self._log.read(2000).decode(errors="replace").strip()
        return EuqError(f"euq ended with status {self.popen.returncode}. {said}".strip())


def _stop(popen: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if os.getpid() != owner:  # a fork must leave its parent's process alone
        return
    if sys.platform != "win32":  # a fork may hold the pipes open too
        popen.terminate()
    for file in (popen.stdout, popen.stdin, log):
        with contextlib.suppress(OSError):
            assert file
            file.close()
    try:
        popen.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:  # after a second Ctrl-C too
        popen.kill()
        popen.wait()


class Session:
    """Runs commands in one process, which starts when it is needed, and again after an interruption."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self._lock = threading.Lock()

    def run(
        self,
        args: Sequence[str],
        display: Display,
        *,
        function: Function | None = None,
        content: bytes = b"",
        receive: Callable[[Message, Process], None] | None = None,
    ) -> str:
        """Run a command line and return what it printed. Receive takes the messages that hold answers."""
        with self._lock:
            if self._process is None or self._process.owner != os.getpid() or self._process.popen.poll() is not None:
                self._process = Process()
            process = self._process
            try:
                process.send({"kind": "request", "args": list(args)}, [content])
                while (message := process.receive())["kind"] != "done":
                    if message["kind"] in ("evaluate", "jacobian") and function:
                        errors, parts = function.answer(message, process.read(message["sizes"][0]))
                        process.send({"kind": "values", "errors": errors}, parts)
                    elif message["kind"] in ("tables", "rows", "file", "end") and receive:
                        receive(message, process)
                    elif message["kind"] in ("progress", "note", "warning", "result"):
                        display.show(message)
                    else:
                        raise InputError("this problem's model is a function; make it with Problem(forward=...)")
            except BaseException:  # the process is part of the way through a message
                self.close()
                raise
            finally:
                display.clear()
        if status := message.get("status"):
            raise (InputError if status == BAD_INPUT else EuqError)(display.text(message))
        return str(message.get("text", ""))

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()
