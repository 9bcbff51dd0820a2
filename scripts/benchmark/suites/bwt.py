"""Suites that start from a finished BWT: verifying it, appending to it, and its arrays."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import BUILD, INSPECT, PREP, building, peers, pipeline, released
from generate import WORST_CASES
from inputs import USUAL_SETS
from tables import Table, peak, ratio, scratch, seconds, speed_up
from trial import Measurement, Trial


def verify() -> Iterator[Table]:
    """ibb-inspect verify"""
    rows = {}
    for data_set in USUAL_SETS:
        bwt = f"{data_set}.ibb"
        alone = Trial(data_set, "IBB verify", f"{INSPECT} verify {bwt}", (bwt,))
        command = f"{alone.command} --against {data_set}.fa"
        against = replace(alone, name="IBB verify --against", command=command, slow=True)
        rows[data_set] = {
            "`verify`": seconds(alone),
            "memory": peak(alone),
            "with `--against`": seconds(against),
            "released": seconds(released(alone)),
            "speed-up over released": speed_up(alone, released(alone)),
        }
    yield Table("Verification", rows)


def append() -> Iterator[Table]:
    """--append beside ropebwt3 build -i"""
    rows = {}
    for data_set, label, flags in (
        ("reads", "a tenth of reads", ""),
        ("genomes", "a tenth of genomes", ""),
        ("haplotypes", "10 haplotypes to 190, `--memory 256M`", " --memory 256M"),
    ):
        old, new = f"{data_set}.head.fmd", f"{data_set}.tail.fa"
        command = f"{PREP} {new}{flags} | {BUILD} --append {old}{flags}"
        needs = (f"{data_set}.head.fa", old, new)
        ours = building(data_set, "IBB append", command, *needs, output="out/x.fmd")
        command = f"ropebwt3 build -R -d -t $THREADS -i {old} {new} >out/x.fmd"
        theirs = replace(ours, name="ropebwt3 append", command=command, peer="ropebwt3", slow=True)
        rows[label] = {
            "IBB": seconds(ours),
            "ibb-build": peak(ours, "ibb-build"),
            "scratch": scratch(ours),
            "`ropebwt3 build -i`": seconds(theirs),
            "speed-up": speed_up(ours, theirs),
        }
    yield Table("Appending to an FMD file", rows)


def arrays_of(data_set: str, names: str, flags: str = "") -> tuple[Trial, Trial]:
    """Ours from a stored BWT, and libsais's from FASTA. Their files must be equal."""
    outputs = " ".join(f"--{name} out/x.{name}" for name in names.split())
    # bwa's samples are called .sa too.
    outputs = outputs.replace("x.sa", "x.suffixes")
    files = tuple(output.removeprefix("out/x") for output in outputs.split()[1::2])
    bwt = f"{data_set}.ibb"
    command = f"{INSPECT} arrays {bwt} {outputs}{flags}"
    ours = Trial(data_set, f"IBB {names}{flags}", command, (bwt,), files=files, slow=True)
    command = f"libsais-bwt {data_set}.fa $THREADS {outputs} >out/x"
    return ours, replace(ours, name=f"libsais {names}", command=command, peer="libsais-bwt")


def arrays() -> Iterator[Table]:
    """LCP, suffix array and document array beside libsais"""
    rows = {}
    for data_set in ("reads", "genomes"):
        _, theirs = arrays_of(data_set, "lcp")
        command = f"{pipeline(data_set).command} && {INSPECT} arrays out/x.ibb --lcp out/x.lcp"
        ours = Trial(data_set, "IBB BWT and lcp", command, files=(".lcp",))
        rows[data_set] = {
            "IBB": seconds(ours),
            "memory": peak(ours),
            "libsais": seconds(theirs),
            "its memory": peak(theirs),
            "share of its memory": ratio(ours, theirs, Measurement.peak),
            "speed-up over its BWT alone": speed_up(ours, peers(data_set)["libsais"]),
        }
    yield Table("From FASTA to BWT and LCP", rows)

    rows = {}
    for data_set in ("reads", "genomes", "strains", "mammal"):
        ours, theirs = arrays_of(data_set, "lcp sa da")
        small, _ = arrays_of(data_set, "lcp sa da", " --memory 64M")
        rows[data_set] = {
            "IBB, from the BWT": seconds(ours),
            "memory": peak(ours),
            "`--memory 64M`": seconds(small),
            "memory then": peak(small),
            "libsais, from FASTA": seconds(theirs),
            "its memory": peak(theirs),
        }
    yield Table("All three arrays", rows)

    rows = {}
    for kind in WORST_CASES:
        ours, usual = arrays_of(f"{kind}-30M", "lcp")[0], arrays_of("random-30M", "lcp")[0]
        rows[kind] = {"time": seconds(ours), "over random": ratio(ours, usual, Measurement.seconds)}
    yield Table("LCP of the worst cases, 30 million bases each", rows)
