"""Runs one shell command, and measures its time, memory, scratch space and file traffic."""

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
from watcher import Watcher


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
    def __init__(self, folder: Path, limit: float) -> None:
        """`folder` takes the logs and the programs' wrappers."""
        self.limit = limit
        self.wrappers = folder
        self.log = folder / "log"
        self.usage = folder / "usage"
        folder.mkdir()

    def wrap(self, program: str, subfolder: str = "") -> Path:
        """Makes a program record its time and memory, and gives the folder of its wrapper."""
        # A process starts out with its parent's peak memory, so Python must not be the parent.
        gnu_time = shutil.which("time") or sys.exit("the benchmark needs GNU time (Debian: time)")
        path = Path(shutil.which(program) or sys.exit(f"cannot find {program}")).absolute()
        words = [gnu_time, "-qao", str(self.usage), "-f", f"{path.name} %U %S %M", str(path)]
        wrapper = self.wrappers / subfolder / path.name
        wrapper.parent.mkdir(exist_ok=True)
        wrapper.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        wrapper.chmod(0o755)
        return wrapper.parent

    def measure(self, command: str, folder: Path, watch_threads: bool = False) -> Run:
        self.usage.write_text("")
        traffic, start = own_traffic(), time.perf_counter()
        with self.running(command, folder) as (session, output):
            watcher = Watcher(session, Path(os.environ["TMPDIR"]), watch_threads)
            watcher.start()
            printed = output.read()
            seconds = time.perf_counter() - start
            watcher.finish()
        traffic = own_traffic() - traffic
        self.log.write_bytes(self.log.read_bytes() + printed)
        usage = [line.split() for line in self.usage.read_text().splitlines()]
        peaks = {
            name: int(peak) * 1024 for name, *_, peak in sorted(usage, key=lambda u: int(u[3]))
        }
        return Run(
            seconds=round(seconds, 4),
            processor_seconds=sum(float(user) + float(system) for _, user, system, _ in usage),
            critical_path_seconds=watcher.critical_nanoseconds / 1e9,
            traffic=traffic,
            scratch_bytes=watcher.scratch,
            # Samples can miss a short peak, which a program's own figure does not.
            joint_peak_bytes=max([watcher.memory, *peaks.values()]),
            peak_bytes=peaks,
            figures=self.figures(),
        )

    def digest(self, command: str, folder: Path) -> str:
        """The SHA-256 of what the command prints."""
        digest = hashlib.sha256()
        with self.running(command, folder) as (_, output):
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
    def running(self, command: str, folder: Path) -> Iterator[tuple[int, IO[bytes]]]:
        """Gives the command's session and output, and raises unless it ends well and in time."""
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
                yield process.pid, process.stdout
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
