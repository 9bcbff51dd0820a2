"""Suites that measure a plain build: beside the peers, and for what makes it fast."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import (
    BUILD,
    INSPECT,
    PREP,
    building,
    from_store,
    peers,
    pipeline,
    released,
    with_instructions,
    without_avx512,
)
from generate import WORST_CASES
from inputs import SETS, SHAPES, USUAL_SETS
from suites.index import indexing
from tables import Cell, Table, figure, peak, ratio, seconds, speed_up
from trial import Measurement, Trial

CPU_PATHS = ("avx512", "avx2", "avx2-nopdep", "simd128", "portable")


def main() -> Iterator[Table]:
    """time and memory beside the peers"""
    times, memory = {}, {}
    for data_set in SETS:
        ours, others = pipeline(data_set), peers(data_set)
        earlier = released(ours)
        times[data_set] = {
            "IBB": seconds(ours),
            "with AVX2": seconds(without_avx512(ours)),
            **{name: seconds(trial) for name, trial in others.items()},
            **({"speed-up over the fastest": speed_up(ours, *others.values())} if others else {}),
            "released": seconds(earlier),
            "speed-up over released": speed_up(ours, earlier),
        }
        memory[data_set] = {
            "ibb-prep": peak(ours, "ibb-prep"),
            "ibb-build": peak(ours, "ibb-build"),
            "both at once": peak(ours),
            **{name: peak(trial) for name, trial in others.items()},
            "released": peak(earlier),
        }
    yield Table("Time from FASTA to the finished BWT", times)
    yield Table("Peak memory", memory)


def paths() -> Iterator[Table]:
    """each choice of instructions that this processor has"""
    jobs = {"`reads`": pipeline("reads"), "`mammal`, --for bwa": indexing("bwa", "mammal.fa")}
    rows: dict[str, dict[str, Cell]] = {path: {} for path in CPU_PATHS}
    for label, job in jobs.items():
        for path in CPU_PATHS:
            forced = with_instructions(job, path)
            rows[path][label] = seconds(forced)
            baseline = with_instructions(job, "avx2")
            rows[path][f"{label}, over avx2"] = ratio(forced, baseline, Measurement.seconds)
    yield Table("Each value of `IBB_CPU`", rows)


def shapes() -> Iterator[Table]:
    """40 million bases in the shapes of real references and reads"""
    rows = {}
    for shape in SHAPES:
        ours = pipeline(f"shape-{shape}")
        libsais = peers(f"shape-{shape}")["libsais"]
        rows[shape] = {
            "IBB": seconds(ours),
            "over `uniform`": ratio(ours, pipeline("shape-uniform"), Measurement.seconds),
            "libsais": seconds(libsais),
            "speed-up": speed_up(ours, libsais),
        }
    yield Table("Simulated shapes", rows)


def inputs() -> Iterator[Table]:
    """ibb-prep on FASTA, gzipped FASTQ and BAM"""

    def preparing(name: str, command: str, source: str, peer: str | None = None) -> Trial:
        check = f"{BUILD} out/x.words --format text"
        command += " -o out/x.words"
        return Trial("reads", name, command, (source,), check, prints_bwt=True, peer=peer)

    forms = {"FASTA": "reads.fa", "gzipped FASTQ": "reads.fq.gz", "BAM": "reads.bam"}
    rows = {}
    for label, source in forms.items():
        ours = preparing(f"IBB reading {label}", f"{PREP} {source}", source)
        column, theirs = "released", released(ours)
        if label == "BAM":
            ours = replace(ours, requires="command -v samtools")
            column, command = "through samtools", f"samtools fastq -@ $THREADS {source} | {PREP}"
            theirs = preparing("samtools fastq", command, source, "samtools")
        rows[label] = {"IBB": seconds(ours), column: seconds(theirs)}
        rows[label]["speed-up"] = speed_up(ours, theirs)
    yield Table("`ibb-prep` on `reads`, to a stored file", rows)


def worst() -> Iterator[Table]:
    """repeats and other extremes, of 30 and 3 million bases"""

    def verified(data_set: str) -> Trial:
        check = f"{INSPECT} verify out/x.ibb --against {data_set}.fa"
        return replace(pipeline(data_set), check=check, prints_bwt=False)

    rows = {}
    for kind in WORST_CASES:
        large, small = verified(f"{kind}-30M"), verified(f"{kind}-3M")
        rows[kind] = {
            "30M bases": seconds(large),
            "3M bases": seconds(small),
            "30M over random": ratio(large, verified("random-30M"), Measurement.seconds),
            "30M over 3M": ratio(large, small, Measurement.seconds),
            "30M, memory": peak(large),
        }
    yield Table("Worst cases", rows)


def cutting() -> Iterator[Table]:
    """long reads with and without cutting"""
    cut = pipeline("pacbio")
    uncut = building("pacbio", "uncut", f"{PREP} pacbio.fa --cut never | {BUILD}")
    row = {"default": seconds(cut), "`--cut never`": seconds(replace(uncut, slow=True))}
    yield Table("Cutting", {"pacbio": row})


def gaps() -> Iterator[Table]:
    """what the runs of N in a genome cost"""
    kept = pipeline("mammal")
    command = f"{PREP} mammal.fa --ambiguous drop | {BUILD} -o out/x.ibb"
    check = f"{INSPECT} verify out/x.ibb --against mammal.fa"
    dropped = Trial("mammal", "IBB without N", command, check=check)
    row = {
        "default": seconds(kept),
        "`--ambiguous drop`": seconds(dropped),
        "ratio": ratio(kept, dropped, Measurement.seconds),
    }
    yield Table("Runs of `N`", {"mammal": row})


def levels() -> Iterator[Table]:
    """ibb-build's time against -k"""
    rows = {}
    for data_set in ("words", "reads"):
        rows[data_set] = {"default": seconds(from_store(data_set, "all threads", BUILD))}
        for level in (1, 2, 2.5, 3, 4, 5, 6, 7):
            trial = from_store(data_set, f"k = {level}", f"{BUILD} -k {level}")
            rows[data_set][trial.name] = seconds(trial)
    yield Table("`ibb-build` at each bucket level", rows)


def alignment() -> Iterator[Table]:
    """the merge work that right alignment saves, from the word lengths"""
    rows: dict[str, dict[str, Cell]] = {}
    for data_set in USUAL_SETS:
        command = f'python3 "$BENCHMARK/merge_work.py" {data_set}.fa'
        trial = Trial(data_set, "alignment", command, once=True)
        rows[data_set] = {name: figure(trial, name) for name in ("left", "right", "saved")}
    yield Table("Symbols merged for each base, uncut words aligned left and right", rows)
