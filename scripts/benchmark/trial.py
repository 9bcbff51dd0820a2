"""A command to be measured, and what measuring it gave."""

from dataclasses import dataclass, field
from statistics import median, median_low

PROGRAMS = ("ibb-prep", "ibb-build", "ibb-inspect")
# The peer that is an earlier release of these programs.
RELEASED = "released"


@dataclass(frozen=True)
class Trial:
    """Commands are run by bash, beside the inputs. They write to `out/` and `$TMPDIR`."""

    data_set: str
    name: str
    command: str
    # Files that the command reads besides the data set; see inputs.py.
    needs: tuple[str, ...] = ()
    # Must succeed afterwards, and is not timed.
    check: str = "true"
    # Whether `check` prints the data set's BWT as text.
    prints_bwt: bool = False
    # Suffixes of `out/x`. The trials of one data set must agree on each such file.
    files: tuple[str, ...] = ()
    # The other tool that the command runs, if it is not ours.
    peer: str | None = None
    # Where this command fails, the trial is left out.
    requires: str = "true"
    # Takes long enough that `--slow-runs` applies.
    slow: bool = False
    # Is run for what it prints, not for its time.
    once: bool = False
    # Watching every thread takes time, so only these trials have a critical path.
    watch_threads: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.data_set, self.name


@dataclass
class Run:
    seconds: float
    # Of the measured programs, user and system time together.
    processor_seconds: float
    critical_path_seconds: float
    # Bytes passed to read and write calls, by all processes.
    traffic: int
    scratch_bytes: int
    # The most that the processes held at one moment.
    joint_peak_bytes: int
    # By program; for several processes of one program, the largest.
    peak_bytes: dict[str, int]
    # What the command printed about itself: the number of bases, and profile lines.
    figures: dict[str, str]


@dataclass
class Measurement:
    data_set: str
    name: str
    command: str
    # Equal for everything that one call of the benchmark measured.
    started: str
    runs: list[Run] = field(default_factory=list)
    # The SHA-256 of "bwt", and of each file by its suffix.
    digests: dict[str, str] = field(default_factory=dict)
    # Why there is no valid time.
    problem: str | None = None

    def seconds(self) -> float:
        return median(run.seconds for run in self.runs)

    def processor_seconds(self) -> float:
        return median(run.processor_seconds for run in self.runs)

    def critical_path(self) -> float:
        return median(run.critical_path_seconds for run in self.runs)

    def traffic(self) -> float:
        return median(run.traffic for run in self.runs)

    def scratch(self) -> int:
        return max(run.scratch_bytes for run in self.runs)

    def peak(self, program: str | None = None) -> int:
        """Of one program, or of all at one moment. A job is killed for its worst run."""
        return max(r.peak_bytes[program] if program else r.joint_peak_bytes for r in self.runs)

    def figure(self, name: str) -> str:
        """The median of figures that are printed with a fixed number of digits."""
        return median_low(run.figures.get(name, "") for run in self.runs)

    def bases(self) -> int:
        return int(self.figure("bases"))
