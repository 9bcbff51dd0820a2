"""Runs one shell command, and measures its time, memory and file traffic."""

import contextlib
import hashlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from trial import Run


class CommandError(Exception):
    pass


class TimeLimitError(CommandError):
    pass


def own_traffic() -> int:
    """The kernel adds a child's counts to its parent's when it is waited for."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["rchar"]) + int(counts["wchar"])


def signal_group(process: subprocess.Popen[bytes], number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, number)


def stop(process: subprocess.Popen[bytes]) -> None:
    """SIGTERM comes first, so that mpirun can end its ranks."""
    signal_group(process, signal.SIGTERM)
    time.sleep(2)
    signal_group(process, signal.SIGKILL)


class Meter:
    def __init__(self, folder: Path, programs: list[str], limit: float) -> None:
        """Puts a wrapper for each program into `folder`, which also takes the logs."""
        self.limit = limit
        self.wrappers = folder
        self.log = folder / "log"
        self.usage = folder / "usage"
        # A process starts out with its parent's peak memory, so Python must not be the parent.
        gnu_time = shutil.which("time") or sys.exit("the benchmark needs GNU time (Debian: time)")
        folder.mkdir()
        for name in programs:
            program = Path(shutil.which(name) or sys.exit(f"{name} is not on PATH")).absolute()
            words = [gnu_time, "-qao", str(self.usage), "-f", f"{name} %e %M", str(program)]
            (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
            (folder / name).chmod(0o755)

    def measure(self, command: str, folder: Path) -> Run:
        self.usage.write_text("")
        traffic, start = own_traffic(), time.perf_counter()
        with self.running(command, folder) as output:
            printed = output.read()
        run = Run(round(time.perf_counter() - start, 4), own_traffic() - traffic, {}, {})
        self.log.write_bytes(self.log.read_bytes() + printed)
        for name, seconds, kibibytes in map(str.split, self.usage.read_text().splitlines()):
            run.program_seconds[name] = max(run.program_seconds.get(name, 0), float(seconds))
            run.peak_bytes[name] = max(run.peak_bytes.get(name, 0), int(kibibytes) * 1024)
        return run

    def digest(self, command: str, folder: Path) -> str:
        """The SHA-256 of what the command prints."""
        digest = hashlib.sha256()
        with self.running(command, folder) as output:
            while block := output.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def figures(self) -> dict[str, str]:
        """Takes the summary line's bases, and all profile lines, from the last measurement."""
        log = self.log.read_text(errors="replace")
        figures = dict(re.findall(r"\bprofile: (\S+) (.+)", log))
        if bases := re.search(r"([\d,]+) bases?, ", log):
            figures["bases"] = bases[1].replace(",", "")
        return figures

    @contextlib.contextmanager
    def running(self, command: str, folder: Path) -> Iterator[IO[bytes]]:
        """Gives the command's output, and raises an error unless it then ends well and in time."""
        start = time.perf_counter()
        with self.log.open("wb") as log:
            process = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", command],
                cwd=folder,
                env=os.environ | {"PATH": f"{self.wrappers}:{os.environ['PATH']}"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        # Waiting with a timeout would poll, and round the time up.
        watchdog = threading.Timer(self.limit, stop, [process])
        watchdog.start()
        try:
            assert process.stdout
            with process.stdout:
                yield process.stdout
            process.wait()
        finally:
            watchdog.cancel()
            watchdog.join()
            if process.poll() is None:
                stop(process)
        if process.returncode != 0 and time.perf_counter() - start >= self.limit:
            raise TimeLimitError(f"over {self.limit:g} s")
        if process.returncode != 0:
            last_lines = self.log.read_text(errors="replace").splitlines()[-10:]
            raise CommandError("\n".join([f"status {process.returncode}: {command}", *last_lines]))
