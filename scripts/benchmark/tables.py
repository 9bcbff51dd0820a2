"""Tables whose cells name the trials that they need, and their Markdown form."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from results import Results
from trial import Measurement, Trial

MIB = 2**20


@dataclass(frozen=True)
class Cell:
    trial: Trial
    # Gets the trial's measurement, and that of the fastest of the baselines if there are any.
    show: Callable[..., str]
    baselines: tuple[Trial, ...] = ()

    def text(self, results: Results) -> str:
        own = results.measurements.get(self.trial.key)
        if own is None or own.problem:
            return (own and own.problem) or ""
        if not self.baselines:
            return self.show(own)
        others = (results.measurements.get(trial.key) for trial in self.baselines)
        valid = [other for other in others if other and not other.problem]
        try:
            return self.show(own, min(valid, key=Measurement.seconds)) if valid else ""
        except ZeroDivisionError:
            return "too short to tell"


@dataclass(frozen=True)
class Table:
    title: str
    # By row label, then by column heading.
    rows: dict[str, dict[str, Cell]]

    def trials(self) -> Iterator[Trial]:
        for row in self.rows.values():
            for cell in row.values():
                yield from (cell.trial, *cell.baselines)

    def markdown(self, results: Results) -> str:
        """Leaves out the rows and columns for which nothing was measured."""
        rows = {
            label: {column: text for column, cell in row.items() if (text := cell.text(results))}
            for label, row in self.rows.items()
        }
        order = dict.fromkeys(column for row in self.rows.values() for column in row)
        columns = [column for column in order if any(column in row for row in rows.values())]
        lines = [["", *columns], ["---", *["---:"] * len(columns)]]
        lines += [[label, *(row.get(c, "") for c in columns)] for label, row in rows.items() if row]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{self.title} ({self.describe_runs(results)}):\n\n{body}" if columns else ""

    def describe_runs(self, results: Results) -> str:
        measured = (results.measurements.get(t.key) for t in self.trials() if not t.once)
        counts = {len(each.runs) for each in measured if each and not each.problem} or {1}
        fewer = f", {min(counts)} of slow commands" if len(counts) > 1 else ""
        return f"{max(counts)} runs{fewer}" if max(counts) > 1 else "one run"


def rounded(value: float) -> str:
    """Fewer decimals for larger values."""
    decimals = sum(value < limit for limit in (0.1, 9.995, 99.95))
    return f"{value:,.{decimals}f}"


def seconds(trial: Trial, clock: Callable[[Measurement], float] = Measurement.seconds) -> Cell:
    return Cell(trial, lambda own: f"{rounded(clock(own))} s")


def peak(trial: Trial, program: str | None = None) -> Cell:
    """Of one program, or else of all at the same moment."""
    return Cell(trial, lambda own: f"{own.peak(program) / MIB:,.0f} MiB")


def scratch(trial: Trial) -> Cell:
    return Cell(trial, lambda own: f"{own.scratch() / 1e6:,.0f} MB")


def traffic(trial: Trial) -> Cell:
    return Cell(trial, lambda own: f"{rounded(own.traffic() / 1e9)} GB")


def figure(trial: Trial, name: str) -> Cell:
    return Cell(trial, lambda own: own.figure(name))


def speed_up(trial: Trial, *baselines: Trial) -> Cell:
    return Cell(trial, lambda own, other: f"{rounded(other.seconds() / own.seconds())}x", baselines)


def ratio(trial: Trial, baseline: Trial, quantity: Callable[[Measurement], float]) -> Cell:
    return Cell(trial, lambda own, other: rounded(quantity(own) / quantity(other)), (baseline,))
