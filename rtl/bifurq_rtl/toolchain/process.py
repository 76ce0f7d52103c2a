"""Running another program, within a time limit."""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Self

from bifurq_common.errors import ToolError

_POLL_SECONDS = 0.2


class ProgramError(ToolError):
    """A program ended badly. The message has its first complaint, and `output` all it said."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


class ProgramTimeoutError(ProgramError):
    """A program was stopped at its time limit."""


@dataclass(frozen=True)
class Executable:
    """A command, and what it needs in its environment."""

    name: str
    command: tuple[str, ...]
    environment: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def on_path(cls, name: str, *, advice: str) -> Self:
        """Find a program on PATH, or fail with `advice` on how to get it."""
        path = shutil.which(name)
        if path is None:
            raise ToolError(f"{name} is not installed: {advice}")
        return cls(name, (str(Path(path).absolute()),))

    def run(
        self,
        *arguments: str,
        seconds: float,
        cwd: Path | None = None,
        on_line: Callable[[str], object] = lambda line: None,
    ) -> str:
        """Run to the end and return both output streams, whose lines `on_line` sees as they come.

        The program is killed after `seconds`, or when the caller is interrupted.
        """
        lines = []
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            # A file, unlike a pipe, cannot block on a grandchild that outlives the program.
            log = Path(scratch) / "output"
            with self._start(arguments, cwd, log) as process, log.open("rb") as output:
                try:
                    _bound_orphan(process, seconds)
                    for line in _follow(process, output, time.monotonic() + seconds):
                        lines.append(line)
                        on_line(line)
                    status = process.poll()
                finally:
                    process.kill()
        text = "\n".join(lines)
        if status is None:
            raise ProgramTimeoutError(f"{self.name} did not finish in {seconds:g} s", text)
        if status:
            raise self._failure(lines, status)
        return text

    def _failure(self, lines: list[str], status: int) -> ToolError:
        return ProgramError(f"{self.name} failed: {_complaint(lines, status)}", "\n".join(lines))

    def _start(
        self, arguments: tuple[str, ...], cwd: Path | None, log: Path
    ) -> subprocess.Popen[bytes]:
        try:
            with log.open("wb") as output:
                return subprocess.Popen(
                    [*self.command, *arguments],
                    cwd=cwd,
                    # What a killed program leaves in its temporary folder goes with the log.
                    env={**os.environ, **self.environment, "TMPDIR": str(log.parent)},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                )
        except OSError as error:
            raise ProgramError(f"cannot run {self.command[0]}: {error.strerror}") from error


def _bound_orphan(process: subprocess.Popen[bytes], seconds: float) -> None:
    """If this process is killed outright, a hung tool must still end. Only Linux can promise it."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, OverflowError):  # It has ended already, or has a lower limit.
            limit = math.ceil(seconds * (os.cpu_count() or 1)) + 1
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (limit, limit))


def _follow(process: subprocess.Popen[bytes], output: BinaryIO, deadline: float) -> Iterator[str]:
    unfinished = b""
    while process.returncode is None and time.monotonic() < deadline:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)
        *finished, unfinished = re.split(rb"\r\n?|\n", unfinished + output.read())
        yield from (line.decode(errors="replace") for line in finished)
    if unfinished:
        yield unfinished.decode(errors="replace")


def _complaint(lines: list[str], status: int) -> str:
    if status < 0:
        return f"it was killed by signal {-status}"
    said = [line.strip() for line in lines if line.strip()]
    errors = [line for line in said if re.search(r"error:", line, re.IGNORECASE)]
    return (errors[:1] or said[-1:] or [f"exit status {status}"])[0]
