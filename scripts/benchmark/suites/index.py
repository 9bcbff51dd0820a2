"""Suites that write other tools' indexes, beside those tools' own builders."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import BUILD, INSPECT, LARGEST_SETS, PREP, released, without_avx512
from tables import Cell, Table, peak, ratio, scratch, seconds, speed_up
from trial import Measurement, Trial

# For each aligner's preset: the files of its index, and its own builder for the FASTA file {}.
ALIGNERS = {
    "bwa": (".amb .ann .bwt .pac .sa", "bwa index -p out/x {}"),
    "bwa-mem2": (".0123 .amb .ann .bwt.2bit.64 .pac", "bwa-mem2 index -p out/x {}"),
    "minibwa": (".l2b .mbw", "minibwa index -t$THREADS {} out/x"),
    "minibwa-meth": (".l2b .mbw .meth.mbw", "minibwa index --meth -t$THREADS {} out/x"),
    "bowtie": (
        ".1.ebwt .2.ebwt .3.ebwt .4.ebwt .rev.1.ebwt .rev.2.ebwt",
        "bowtie-build -q --threads $THREADS {} out/x",
    ),
    "bowtie2": (
        ".1.bt2 .2.bt2 .3.bt2 .4.bt2 .rev.1.bt2 .rev.2.bt2",
        "bowtie2-build -q --threads $THREADS {} out/x",
    ),
    "hisat2": (" ".join(f".{n}.ht2" for n in range(1, 9)), "hisat2-build -q -p $THREADS {} out/x"),
    # 11 is the length that IBB fits to a chromosome, as STAR's manual advises.
    "star": (
        "/Genome /SA /SAindex",
        "STAR --runMode genomeGenerate --runThreadN $THREADS --genomeSAindexNbases 11"
        " --outFileNamePrefix out/ --genomeDir out/x --genomeFastaFiles {} >&2",
    ),
}
OTHER_TOOLS = {
    "ropebwt3": (
        ".fmd .fmd.ssa",
        "ropebwt3 build -d -t $THREADS {} >out/x.fmd"
        " && ropebwt3 ssa -t $THREADS out/x.fmd >out/x.fmd.ssa",
    ),
    "fmlrc2": (".npy", "msbwt2-build -o out/x.npy {}"),
}


def indexing(preset: str, source: str, flags: str = "") -> Trial:
    data_set = source.split(".")[0]
    files = tuple((ALIGNERS | OTHER_TOOLS)[preset][0].split())
    output = "out/x" if preset in ALIGNERS else f"out/x{files[0]}"
    command = f"{PREP} --for {preset} {source}{flags} | {BUILD}{flags} -o {output}"
    name = f"IBB --for {preset}{flags}"
    return Trial(data_set, name, command, (source,), files=files, slow=data_set in LARGEST_SETS)


def own_builder(preset: str, source: str) -> Trial:
    """It must write the same files as we do."""
    command = (ALIGNERS | OTHER_TOOLS)[preset][1].format(source)
    peer = command.split()[0]
    name = peer + " --meth" * ("--meth" in command) + " with ssa" * (" ssa " in command)
    return replace(indexing(preset, source), name=name, command=command, peer=peer, slow=True)


def aligner_jobs() -> dict[str, tuple[Trial, Trial]]:
    """Our trial and the one to beat. minibwa's is the fastest builder of an index like bwa's."""
    jobs = [("chr20", preset, preset) for preset in ALIGNERS]
    jobs += [("mammal", "minibwa", "minibwa"), ("mammal", "bwa", "minibwa")]
    return {
        f"{data_set}, --for {preset}": (
            indexing(preset, f"{data_set}.fa"),
            own_builder(rival, f"{data_set}.fa"),
        )
        for data_set, preset, rival in jobs
    }


def beside(ours: Trial, theirs: Trial) -> dict[str, Cell]:
    return {
        "IBB": seconds(ours),
        "with AVX2": seconds(without_avx512(ours)),
        "memory": peak(ours),
        "peer": Cell(theirs, lambda own: own.name),
        "its time": seconds(theirs),
        "its memory": peak(theirs),
        "speed-up": speed_up(ours, theirs),
        "share of its memory": ratio(ours, theirs, Measurement.peak),
    }


def beside_release(ours: Trial, earlier: Trial) -> dict[str, Cell]:
    earlier = replace(released(earlier), slow=True)
    return {"released": seconds(earlier), "speed-up over released": speed_up(ours, earlier)}


def aligners() -> Iterator[Table]:
    """the aligners' indexes, beside their own builders"""
    rows = {label: beside(*trials) for label, trials in aligner_jobs().items()}
    yield Table("From FASTA to an aligner's index", rows)


def human() -> Iterator[Table]:
    """every aligner's index of a simulated human genome"""
    bwa = indexing("bwa", "human.fa")
    trials = [bwa, indexing("bwa", "human.fa", " --memory 2G")]
    # These have no known digests. Whether a set takes its large form is left to the preset.
    check = f"{INSPECT} verify out/x --against human.fa"
    others = [indexing(preset, "human.fa") for preset in ALIGNERS if preset not in ("bwa", "star")]
    others.append(indexing("star", "human.fa", " --memory 8G"))
    trials += [replace(trial, check=check, files=()) for trial in others]
    rows = {
        trial.name.removeprefix("IBB "): {
            "time": seconds(trial),
            "memory": peak(trial),
            "scratch": scratch(trial),
            **(beside_release(trial, bwa) if trial.files else {}),
        }
        for trial in trials
    }
    yield Table("Indexes of `human`", rows)


def indexes() -> Iterator[Table]:
    """--for ropebwt3 and fmlrc2"""
    rows = {}
    for preset, source in (
        ("ropebwt3", "cohort.fa"),
        ("ropebwt3", "mammal.fa"),
        ("fmlrc2", "reads.tail.fa"),
    ):
        ours = indexing(preset, source)
        rows[f"{source}, --for {preset}"] = beside(
            ours, own_builder(preset, source)
        ) | beside_release(ours, ours)
    yield Table("Indexes for ropebwt3 and fmlrc2", rows)
