"""A command to be measured, and what measuring it gave."""

from dataclasses import dataclass, field
from statistics import median, median_low

PROGRAMS = ("ibb-prep", "ibb-build", "ibb-inspect")


@dataclass(frozen=True)
class Trial:
    """Commands are run by bash, beside the inputs. They write only to `out/` and `$TMPDIR`."""

    data_set: str
    name: str
    command: str
    # Files that the command reads besides the data set; see inputs.py.
    needs: tuple[str, ...] = ()
    # Prints the result in a comparable form, or just checks it. Not timed.
    check: str = "true"
    # Trials of one data set with the same kind of answer must print the same bytes.
    answer: str | None = None
    # The other tool that the command runs, if it is not ours.
    peer: str | None = None
    # Takes long enough that `--slow-runs` applies.
    slow: bool = False
    # Is run for what it prints, not for its time.
    once: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.data_set, self.name


@dataclass
class Run:
    seconds: float
    # Bytes passed to read and write calls, by all processes.
    traffic: int
    # By program; for several processes of one program, the largest.
    program_seconds: dict[str, float]
    peak_bytes: dict[str, int]
    # What the command printed about itself: the number of bases, and profile lines.
    figures: dict[str, str] = field(default_factory=dict)


@dataclass
class Measurement:
    data_set: str
    name: str
    command: str
    # Equal for everything that one call of the benchmark measured.
    started: str
    runs: list[Run] = field(default_factory=list)
    answer: str | None = None
    digest: str | None = None
    # Why there is no valid time.
    problem: str | None = None

    def seconds(self, program: str | None = None) -> float:
        return median(run.program_seconds[program] if program else run.seconds for run in self.runs)

    def traffic(self) -> float:
        return median(run.traffic for run in self.runs)

    def peaks(self) -> dict[str, int]:
        """The highest of all runs, since a job is killed for its worst one."""
        programs = self.runs[0].peak_bytes
        return {name: max(run.peak_bytes[name] for run in self.runs) for name in programs}

    def figure(self, name: str) -> str:
        """The median of figures that are printed with a fixed number of digits."""
        return median_low(run.figures.get(name, "") for run in self.runs)

    def bases(self) -> int:
        return int(self.figure("bases"))
