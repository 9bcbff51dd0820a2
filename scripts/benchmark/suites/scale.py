"""Suites for large inputs and machines: budgets, pangenomes, many cores, checkpoints and MPI."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import (
    BUILD,
    INSPECT,
    PREP,
    building,
    from_store,
    limited,
    peers,
    pipeline,
    released,
)
from inputs import MANY_HAPLOTYPES, USUAL_SETS
from suites.index import indexing
from tables import Cell, Table, peak, ratio, rounded, scratch, seconds, speed_up, traffic
from trial import Measurement, Trial


def memory() -> Iterator[Table]:
    """--memory 64M"""
    rows = {}
    for data_set in USUAL_SETS:
        ours = limited(data_set, "64M")
        rows[data_set] = {
            "time": seconds(ours),
            "ibb-prep": peak(ours, "ibb-prep"),
            "ibb-build": peak(ours, "ibb-build"),
            "scratch": scratch(ours),
            "file traffic": traffic(ours),
            "speed-up over libsais, unlimited": speed_up(ours, peers(data_set)["libsais"]),
        }
    yield Table("With `--memory 64M`", rows)


def growth() -> Iterator[Table]:
    """ten times the reads"""

    def time_a_base(measurement: Measurement) -> float:
        return measurement.seconds() / measurement.bases()

    rows = {}
    for label, small, large in (
        ("in memory", pipeline("reads"), pipeline("reads10x")),
        ("`--memory 64M`", limited("reads", "64M"), limited("reads10x", "64M")),
    ):
        rows[label] = {
            "time": seconds(large),
            "time a base, over that of `reads`": ratio(large, small, time_a_base),
            "ibb-prep": peak(large, "ibb-prep"),
            "ibb-build": peak(large, "ibb-build"),
            "scratch": scratch(large),
        }
    yield Table("`reads10x`", rows)


def pangenome() -> Iterator[Table]:
    """200 haplotypes in 128M beside Big-BWT, and 1,000 from a pipe"""
    ours = limited("haplotypes", "128M")
    # Big-BWT takes one string, writes beside it, and has status 0 even when it fails.
    bases = "haplotypes.bases"
    command = f"ln -s ../{bases} out/x && bigbwt out/x"
    check = f"(($(wc -c <out/x.bwt) > $(wc -c <{bases})))"
    theirs = Trial("haplotypes", "Big-BWT", command, (bases,), check, peer="bigbwt", slow=True)
    row = {
        "IBB": seconds(ours),
        "ibb-prep": peak(ours, "ibb-prep"),
        "ibb-build": peak(ours, "ibb-build"),
        "scratch": scratch(ours),
        "Big-BWT, one thread": seconds(theirs),
        "its memory": peak(theirs),
        "speed-up": speed_up(ours, theirs),
    }
    yield Table("With `--memory 128M`", {"haplotypes": row})

    fmd, queries = "haplotypes.many.fmd", "haplotypes.queries.fa"
    build = Trial("haplotypes", "IBB 1000 piped", MANY_HAPLOTYPES, slow=True)
    command = f"{INSPECT} verify {fmd} --memory 512M"
    verify = replace(build, name="IBB 1000 verify", command=command, needs=(fmd,))
    command, check = f"ropebwt3 mem {fmd} {queries} >out/x", "test -s out/x"
    search = Trial(
        "haplotypes", "ropebwt3 mem", command, (fmd, queries), check, peer="ropebwt3", slow=True
    )
    steps = {"build, `--memory 2G`": build, "`verify --memory 512M`": verify, search.name: search}
    rows = {
        label: {
            "time": seconds(trial),
            "processor time": seconds(trial, Measurement.processor_seconds),
            "memory": peak(trial),
            "scratch": scratch(trial),
        }
        for label, trial in steps.items()
    }
    # This BWT has ten times the rows of that of `haplotypes`.
    rows["build, `--memory 2G`"]["processor time a row, over released on `haplotypes`"] = Cell(
        build,
        lambda own, other: rounded(own.processor_seconds() / 10 / other.processor_seconds()),
        (released(pipeline("haplotypes")),),
    )
    yield Table("1,000 haplotypes on both strands, piped from the simulator to FMD", rows)


def cores() -> Iterator[Table]:
    """an estimate of what 32 cores could give"""
    gzipped = building("reads", "IBB gzip", f"{PREP} reads.fq.gz | {BUILD}", "reads.fq.gz")
    jobs = {
        "reads": pipeline("reads"),
        "reads as gzipped FASTQ": gzipped,
        "mammal": pipeline("mammal"),
        "mammal, --for bwa": indexing("bwa", "mammal.fa"),
    }
    rows = {}
    for label, few in jobs.items():
        command = f"THREADS=32; {few.command}"
        many = replace(few, name=f"{few.name} -t 32", command=command, watch_threads=True)
        rows[label] = {
            "processor time": seconds(few, Measurement.processor_seconds),
            "at `-t 32`, over that": ratio(many, few, Measurement.processor_seconds),
            "critical path at `-t 32`": seconds(many, Measurement.critical_path),
            "processor time over critical path": Cell(
                many,
                lambda own, other: rounded(other.processor_seconds() / own.critical_path()),
                (few,),
            ),
        }
    yield Table("What 32 cores could give: an estimate from each thread's processor time", rows)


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


def mpi() -> Iterator[Table]:
    """1 to 32 ranks of one thread; needs MPI=1"""

    def ranks(count: int) -> Trial:
        # Bound to a core, one rank cannot use the other for its reader and writer.
        binding, budget = ("core", "") if count <= 2 else ("none", " --memory 96M")
        command = f"mpirun -n {count} --bind-to {binding} ibb-build -t 1{budget}"
        return replace(from_store("reads", f"-n {count}{budget}", command), slow=count > 2)

    rows = {
        trial.name: {
            "time": seconds(trial),
            "speed-up over one": speed_up(trial, ranks(1)),
            "largest rank": peak(trial, "ibb-build"),
        }
        for trial in map(ranks, (1, 2, 4, 32))
    }
    yield Table("`mpirun ibb-build -t 1` on the store of `reads`, on one machine", rows)
