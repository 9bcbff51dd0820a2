"""How our programs and the peers build the BWT of a data set."""

from trial import Trial

PEERS = ("libsais-bwt", "ropebwt3", "ropebwt2", "IBB-cli", "bwa", "msbwt2-build", "gzip")

PREP = "ibb-prep -t $THREADS"
BUILD = "ibb-build -t $THREADS"
VERIFY = "ibb-inspect verify -t $THREADS"


def building(
    data_set: str, name: str, command: str, *needs: str, output: str = "out/x.ibb"
) -> Trial:
    """For a command of ours that lacks only its `-o`."""
    check = f"ibb-inspect convert {output} --format text"
    slow = data_set == "reads10x"
    return Trial(data_set, name, f"{command} -o {output}", needs, check, "bwt", slow=slow)


def pipeline(data_set: str, name: str = "IBB", flags: str = "") -> Trial:
    """From FASTA to `.ibb`, with the flags on both programs."""
    return building(data_set, name, f"{PREP} {data_set}.fa{flags} | {BUILD}{flags}")


def from_store(data_set: str, name: str, build: str) -> Trial:
    return building(data_set, name, f"{build} {data_set}.words", f"{data_set}.words")


def peers(data_set: str) -> dict[str, Trial]:
    commands = {
        "libsais": f"libsais-bwt {data_set}.fa $THREADS >out/x",
        "ropebwt3": f"ropebwt3 build -R -t $THREADS {data_set}.fa >out/x",
    }
    # These two are meant for short words, and the paper's program for words without N.
    if data_set in ("words", "reads"):
        commands["ropebwt2"] = f"ropebwt2 -R {data_set}.fa >out/x"
        commands["IBB paper"] = f'IBB-cli -i {data_set}.fa -o out/x -t "$TMPDIR" -k 5 -p $THREADS'
    # The paper's program prints no line feed.
    check = r"tr -d '\n' <out/x && echo"
    return {
        name: Trial(
            data_set, name, command, (), check, "bwt", command.split()[0], name != "libsais"
        )
        for name, command in commands.items()
    }
