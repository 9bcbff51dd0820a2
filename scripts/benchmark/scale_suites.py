"""Suites for large inputs: memory budgets, checkpoints and MPI."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import BUILD, PREP, VERIFY, building, from_store, peers, pipeline
from inputs import SETS
from tables import Cell, Table, nanoseconds_a_base, peak, ratio, seconds, speed_up, traffic
from trial import PROGRAMS, Measurement, Trial


def time_a_base(measurement: Measurement) -> float:
    return measurement.seconds() / measurement.bases()


def limited(data_set: str) -> Trial:
    return pipeline(data_set, "64M", " --memory 64M")


def memory() -> Iterator[Table]:
    """--memory 64M, and ten times the reads"""
    rows = {}
    for data_set in [*SETS, "reads10x"]:
        ours = limited(data_set)
        rows[data_set] = {
            "time": seconds(ours),
            "ibb-prep": peak(ours, "ibb-prep"),
            "ibb-build": peak(ours, "ibb-build"),
            "file traffic": traffic(ours),
        }
        others = peers(data_set)
        if paper := others.get("IBB paper"):
            rows[data_set]["traffic of the IBB paper"] = traffic(paper)
        if data_set in SETS:
            rows[data_set]["speed-up over libsais, unlimited"] = speed_up(ours, others["libsais"])
    yield Table("With `--memory 64M`", rows)

    rows = {}
    for label, trial in (("in memory", pipeline), ("`--memory 64M`", limited)):
        small, large = trial("reads"), trial("reads10x")
        rows[label] = {
            "reads, ns a base": nanoseconds_a_base(small),
            "reads10x, ns a base": nanoseconds_a_base(large),
            "ratio": ratio(large, small, time_a_base),
            "reads10x, ibb-prep": peak(large, "ibb-prep"),
            "reads10x, ibb-build": peak(large, "ibb-build"),
        }
    yield Table("Ten times the input", rows)


def checkpoint() -> Iterator[Table]:
    """the cost of --checkpoint"""
    rows: dict[str, dict[str, Cell]] = {}
    for data_set in ("reads", "reads10x"):
        plain = pipeline(data_set)
        rows[data_set] = {"none": seconds(plain)}
        for label, flag in (("default spacing", ""), ("every 5 s", " --checkpoint-every 5")):
            command = f"{PREP} {data_set}.fa | {BUILD} --checkpoint out/checkpoint{flag}"
            trial = building(data_set, f"checkpoint, {label}", command)
            rows[data_set][label] = seconds(trial)
            rows[data_set][f"{label}, ratio"] = ratio(trial, plain, Measurement.seconds)
    yield Table("Checkpoints", rows)


def huge() -> Iterator[Table]:
    """4.3 billion bases, 2.2 billion of them in one record"""
    command = f"{pipeline('huge').command} && {VERIFY} out/x.ibb --against huge.fa"
    trial = Trial("huge", "build and verify", command, slow=True)
    row = {
        "build": seconds(trial, "ibb-build"),
        "`verify --against`": seconds(trial, "ibb-inspect"),
        **{program: peak(trial, program) for program in PROGRAMS},
    }
    yield Table("More than 2^32 bases", {"huge": row})


def mpi() -> Iterator[Table]:
    """1 to 4 ranks of one thread; needs MPI=1"""

    def ranks(data_set: str, count: int) -> Trial:
        trial = from_store(data_set, f"mpirun -n {count}", f"mpirun -n {count} ibb-build -t 1")
        # Only the comparison of one rank with two, on reads, is worth repeating at any price.
        return replace(trial, slow=data_set != "reads" or count > 2)

    def largest_peak(measurement: Measurement) -> float:
        return measurement.peaks()["ibb-build"]

    rows = {}
    for data_set in SETS:
        rows[data_set] = {f"-n {count}": seconds(ranks(data_set, count)) for count in (1, 2, 3, 4)}
        rows[data_set]["speed-up of 2 over 1"] = speed_up(ranks(data_set, 2), ranks(data_set, 1))
    yield Table("`mpirun ibb-build -t 1` on one machine", rows)

    # Unless told otherwise, mpirun gives each rank one core, which its helper threads share.
    unbound = from_store("reads", "one rank, unbound", "mpirun -n 1 --bind-to none ibb-build -t 1")
    row = {"-n 1": seconds(unbound), "speed-up of 2 over it": speed_up(ranks("reads", 2), unbound)}
    yield Table("One rank with `--bind-to none`", {"reads": row})

    rows = {}
    for data_set in ("reads", "reads10x"):
        single, four = pipeline(data_set), ranks(data_set, 4)
        rows[data_set] = {
            "one process": peak(single, "ibb-build"),
            "largest of 4 ranks": peak(four),
            "ratio": ratio(four, single, largest_peak),
        }
    yield Table("Peak memory of `ibb-build`", rows)
