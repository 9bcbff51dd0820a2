"""Suites that measure a plain build: beside the peers, and for what makes it fast."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import BUILD, PREP, VERIFY, building, from_store, peers, pipeline
from generate import WORST_CASES
from inputs import SETS
from tables import Cell, Table, bytes_a_base, figure, peak, ratio, seconds, speed_up
from trial import Measurement, Trial


def main() -> Iterator[Table]:
    """time and memory beside the peers"""
    times, memory = {}, {}
    for data_set in SETS:
        ours, others = pipeline(data_set), peers(data_set)
        times[data_set] = {
            "IBB": seconds(ours),
            "speed-up over the fastest": speed_up(ours, *others.values()),
            **{name: seconds(trial) for name, trial in others.items()},
        }
        memory[data_set] = {
            "ibb-prep": peak(ours, "ibb-prep"),
            "ibb-build": peak(ours, "ibb-build"),
            "the larger, bytes a base": bytes_a_base(ours),
            "both": peak(ours),
            **{name: peak(trial) for name, trial in others.items()},
        }
    yield Table("Time from FASTA to the finished BWT", times)
    yield Table("Peak memory", memory)


def portable() -> Iterator[Table]:
    """the path without vector or BMI2 instructions"""
    rows = {}
    for data_set in SETS:
        best = pipeline(data_set)
        plain = replace(best, name="portable", command=f"export IBB_CPU=portable; {best.command}")
        rows[data_set] = {
            "default": seconds(best),
            "portable": seconds(plain),
            "portable, speed-up over libsais": speed_up(plain, peers(data_set)["libsais"]),
        }
    yield Table("Instruction paths", rows)


def threads() -> Iterator[Table]:
    """ibb-build on one thread and on all; its serial share"""
    rows = {}
    for data_set in ("words", "reads"):
        one = from_store(data_set, "one thread", "ibb-build -t 1")
        many = from_store(data_set, "all threads", BUILD)
        profiled = from_store(data_set, "profile", f"{BUILD} --profile")
        rows[data_set] = {
            "one thread": seconds(one),
            "all threads": seconds(many),
            "speed-up": speed_up(many, one),
            "serial share": figure(profiled, "serial_share"),
            "task balance": figure(profiled, "task_balance"),
        }
    yield Table("`ibb-build` from a stored `.words` file", rows)


def verify() -> Iterator[Table]:
    """ibb-inspect verify beside a build by libsais"""
    rows = {}
    for data_set in SETS:
        bwt = f"{data_set}.ibb"
        alone = Trial(data_set, "verify", f"{VERIFY} {bwt}", (bwt,))
        command = f"{alone.command} --against {data_set}.fa"
        against = Trial(data_set, "verify against", command, (bwt,), slow=True)
        rows[data_set] = {
            "`verify`": seconds(alone),
            "peak": peak(alone),
            "share of libsais's build time": ratio(
                alone, peers(data_set)["libsais"], Measurement.seconds
            ),
            "with `--against`": seconds(against),
        }
    yield Table("Verification", rows)


def worst() -> Iterator[Table]:
    """repeats and other extremes, of 30 and 3 million bases"""

    def verified(data_set: str) -> Trial:
        check = f"{VERIFY} out/x.ibb --against {data_set}.fa"
        return replace(pipeline(data_set), check=check, answer=None)

    rows = {}
    for kind in WORST_CASES:
        large, small = verified(f"{kind}-30M"), verified(f"{kind}-3M")
        rows[kind] = {
            "30M bases": seconds(large),
            "3M bases": seconds(small),
            "30M over random": ratio(large, verified("random-30M"), Measurement.seconds),
            "30M over 3M": ratio(large, small, Measurement.seconds),
            "30M, both peaks": peak(large),
        }
    yield Table("Worst cases", rows)


def cutting() -> Iterator[Table]:
    """long reads with and without cutting"""
    cut = pipeline("pacbio")
    uncut = building("pacbio", "uncut", f"{PREP} pacbio.fa --cut never | {BUILD}")
    row = {"default": seconds(cut), "`--cut never`": seconds(replace(uncut, slow=True))}
    yield Table("Cutting", {"pacbio": row})


def fastq() -> Iterator[Table]:
    """gzipped FASTQ beside gzip -dc"""
    source = "reads.fq.gz"
    command = f"{PREP} {source} -o out/x.words"
    check = f"{BUILD} out/x.words --format text"
    prep = Trial("reads", "prep gzip", command, (source,), check, "bwt")
    gzip = Trial("reads", "gzip -dc", f"gzip -dc {source} >/dev/null", (source,), peer="gzip")
    whole = building("reads", "IBB gzip", f"{PREP} {source} | {BUILD}", source)
    row = {
        "`ibb-prep`": seconds(prep),
        "`gzip -dc`": seconds(gzip),
        "speed-up": speed_up(prep, gzip),
        "whole pipeline": seconds(whole),
    }
    yield Table("Gzipped FASTQ", {"reads": row})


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
    for data_set in SETS:
        command = f'python3 "$BENCHMARK/merge_work.py" {data_set}.fa'
        trial = Trial(data_set, "alignment", command, once=True)
        rows[data_set] = {name: figure(trial, name) for name in ("left", "right", "saved")}
    yield Table("Symbols merged for each base, uncut words aligned left and right", rows)
