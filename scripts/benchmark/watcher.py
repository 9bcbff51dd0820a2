"""Looks at a running command in /proc, for the figures that no process knows about itself."""

import os
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

TICK_SECONDS = 0.025
# The critical path is added up in windows of a quarter of a second.
WINDOW_TICKS = 10
# These only start or feed the programs that are measured.
HELPERS = {"bash", "sh", "time", "mpirun", "python3", "simulate"}


class Watcher(threading.Thread):
    """Samples the processes of one session until `finish` is called.

    The critical path estimates the time with a core for each thread: in each window, only the
    busiest thread's processor time counts. Memory bandwidth, contention and the time that threads
    take to wake are not in it, so it shows what stops scaling, and does not prove scaling.
    """

    def __init__(self, session: int, scratch_folder: Path, watch_threads: bool) -> None:
        super().__init__(daemon=True)
        self.session, self.scratch_folder = session, scratch_folder
        self.watch_threads = watch_threads
        self.stopped = threading.Event()
        self.memory = self.scratch = self.critical_nanoseconds = 0
        # Each thread's nanoseconds on a processor: so far, and when the window began.
        self.spent: dict[str, int] = {}
        self.spent_before: dict[str, int] = {}

    def finish(self) -> None:
        self.stopped.set()
        self.join()
        self.close_window()

    def run(self) -> None:
        processes: list[Path] = []
        for tick in count(1):
            if self.stopped.wait(TICK_SECONDS):
                return
            if tick < 4 or tick % WINDOW_TICKS == 0:
                processes = self.processes()
                self.scratch = max(self.scratch, self.scratch_bytes(processes))
            self.memory = max(self.memory, sum(map(resident_bytes, processes)))
            if self.watch_threads and tick % 2 == 0:
                self.read_threads(processes)
            if tick % WINDOW_TICKS == 0:
                self.close_window()

    def processes(self) -> list[Path]:
        found = []
        for number in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
            with suppress(OSError):
                if os.getsid(int(number)) == self.session:
                    process = Path("/proc", number)
                    if (process / "comm").read_text().strip() not in HELPERS:
                        found.append(process)
        return found

    def scratch_bytes(self, processes: list[Path]) -> int:
        """Temporary files without a name are found by their descriptors."""
        sizes = {}
        for folder in (self.scratch_folder, *(process / "fd" for process in processes)):
            with suppress(OSError):
                for path in (
                    folder.rglob("*") if folder == self.scratch_folder else folder.iterdir()
                ):
                    with suppress(OSError):
                        real = path.readlink() if path.is_symlink() else path
                        if real.is_relative_to(self.scratch_folder):
                            status = path.stat()
                            sizes[status.st_ino] = status.st_blocks * 512
        return sum(sizes.values())

    def read_threads(self, processes: list[Path]) -> None:
        for process in processes:
            with suppress(OSError):
                for task in (process / "task").iterdir():
                    with suppress(OSError, IndexError):
                        self.spent[task.name] = int((task / "schedstat").read_text().split()[0])

    def close_window(self) -> None:
        gains = (now - self.spent_before.get(thread, 0) for thread, now in self.spent.items())
        self.critical_nanoseconds += max(gains, default=0)
        self.spent_before = dict(self.spent)


def resident_bytes(process: Path) -> int:
    with suppress(OSError, IndexError):
        return int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0
