"""Suites that write or extend other tools' indexes, beside those tools' own builders."""

from collections.abc import Iterator
from dataclasses import replace

from contenders import BUILD, PREP, building
from tables import Cell, Table, peak, seconds, speed_up
from trial import Trial


def index_row(preset: str, source: str, output: str, files: str, builder: str) -> dict[str, Cell]:
    """Both commands must write the same `files`."""
    data_set, peer = source.split(".")[0], builder.split()[0]
    command = f"{PREP} --for {preset} {source} | {BUILD} -o {output}"
    ours = Trial(data_set, f"IBB for {preset}", command, (source,), f"cat {files}", preset)
    theirs = replace(ours, name=f"{peer} index", command=builder, peer=peer, slow=True)
    return {
        "IBB": seconds(ours),
        "its own builder": seconds(theirs),
        "speed-up": speed_up(ours, theirs),
        "IBB, both peaks": peak(ours),
        "its peak": peak(theirs),
    }


def indexes() -> Iterator[Table]:
    """--for bwa, ropebwt3 and fmlrc2"""
    bwa = "bwa index -p out/x genomes.fa"
    ropebwt3 = (
        "ropebwt3 build -d -t $THREADS strains.fa >out/x.fmd"
        " && ropebwt3 ssa -t $THREADS out/x.fmd >out/x.fmd.ssa"
    )
    msbwt2 = "msbwt2-build -o out/x.npy reads.tail.fa"
    rows = {
        "bwa, genomes": ("bwa", "genomes.fa", "out/x", "out/x.{amb,ann,bwt,pac,sa}", bwa),
        "ropebwt3, strains": ("ropebwt3", "strains.fa", "out/x.fmd", "out/x.fmd{,.ssa}", ropebwt3),
        "fmlrc2, a tenth of reads": ("fmlrc2", "reads.tail.fa", "out/x.npy", "out/x.npy", msbwt2),
    }
    yield Table("Drop-in indexes", {label: index_row(*row) for label, row in rows.items()})


def appending(data_set: str, extension: str) -> Trial:
    old, new = f"{data_set}.head.{extension}", f"{data_set}.tail.fa"
    command = f"{PREP} {new} | {BUILD} --append {old}"
    needs = (f"{data_set}.head.fa", old, new)
    return building(data_set, f"append {extension}", command, *needs, output=f"out/x.{extension}")


def append() -> Iterator[Table]:
    """--append beside ropebwt3 build -i"""
    rows = {}
    for data_set in ("reads", "genomes"):
        ibb, fmd = appending(data_set, "ibb"), appending(data_set, "fmd")
        inputs = f"{data_set}.head.fmd {data_set}.tail.fa"
        command = f"ropebwt3 build -R -d -t $THREADS -i {inputs} >out/x.fmd"
        theirs = replace(fmd, name="ropebwt3 append", command=command, peer="ropebwt3", slow=True)
        rows[data_set] = {
            "to `.ibb`": seconds(ibb),
            "to `.fmd`": seconds(fmd),
            "`ropebwt3 build -i`": seconds(theirs),
            "speed-up, `.ibb`": speed_up(ibb, theirs),
            "speed-up, `.fmd`": speed_up(fmd, theirs),
        }
    yield Table("Appending the last tenth", rows)
