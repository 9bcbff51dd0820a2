"""How our programs and the peers build the BWT of a data set."""

from dataclasses import replace

from trial import RELEASED, Trial

PREP = "ibb-prep -t $THREADS"
BUILD = "ibb-build -t $THREADS"
INSPECT = "ibb-inspect -t $THREADS"

LARGEST_SETS = ("markers", "cohort", "reads10x", "haplotypes", "human")


def building(
    data_set: str, name: str, command: str, *needs: str, output: str = "out/x.ibb"
) -> Trial:
    """For a command of ours that lacks only its `-o`."""
    check = f"ibb-inspect convert {output} --format text"
    slow = data_set in LARGEST_SETS
    return Trial(data_set, name, f"{command} -o {output}", needs, check, prints_bwt=True, slow=slow)


def pipeline(data_set: str, name: str = "IBB", flags: str = "") -> Trial:
    """From FASTA to `.ibb`, with the flags on both programs."""
    return building(data_set, name, f"{PREP} {data_set}.fa{flags} | {BUILD}{flags}")


def limited(data_set: str, memory: str) -> Trial:
    return pipeline(data_set, f"IBB in {memory}", f" --memory {memory}")


def from_store(data_set: str, name: str, build: str) -> Trial:
    return building(data_set, name, f"{build} {data_set}.words", f"{data_set}.words")


def with_instructions(ours: Trial, path: str) -> Trial:
    """The same command with this value of `IBB_CPU`, where the processor has it."""
    command = f"export IBB_CPU={path}; {ours.command}"
    requires = f"echo ACGT | IBB_CPU={path} ibb-prep -q"
    return replace(ours, name=f"{ours.name}, {path}", command=command, requires=requires)


def without_avx512(ours: Trial) -> Trial:
    """What most clusters would give. Where AVX2 is the default, it would only repeat `ours`."""
    requires = with_instructions(ours, "avx512").requires
    return replace(
        with_instructions(ours, "avx2"), name=f"{ours.name} with AVX2", requires=requires
    )


def released(ours: Trial) -> Trial:
    """The same command with the programs of `--released`."""
    command = f"PATH=$RELEASED:$PATH; {ours.command}"
    return replace(ours, name=ours.name.replace("IBB", RELEASED), command=command, peer=RELEASED)


def peers(data_set: str) -> dict[str, Trial]:
    commands = {}
    # The baseline has 32-bit positions.
    if data_set != "human":
        commands["libsais"] = f"libsais-bwt {data_set}.fa $THREADS >out/x"
        commands["ropebwt3"] = f"ropebwt3 build -R -t $THREADS {data_set}.fa >out/x"
    # These two are meant for short words, and the paper's program for words without N.
    if data_set in ("words", "reads"):
        commands["ropebwt2"] = f"ropebwt2 -R {data_set}.fa >out/x"
        commands["IBB paper"] = f'IBB-cli -i {data_set}.fa -o out/x -t "$TMPDIR" -k 5 -p $THREADS'
    # The paper's program prints no line feed.
    check = r"tr -d '\n' <out/x && echo"
    trials = {
        name: Trial(data_set, name, command, (), check, True, peer=command.split()[0], slow=True)
        for name, command in commands.items()
    }
    # It is meant for pangenomes, reads one sequence a line, and keeps the line feed as its marker.
    if data_set == "cohort":
        command = 'grlbwt-cli cohort.lines -t $THREADS -T "$TMPDIR" -o out/x'
        check = r"grl2plain out/x.rl_bwt out/x >&2 && tr '\n' '$' <out/x && echo"
        needs = ("cohort.lines",)
        trials["grlBWT"] = Trial(
            data_set, "grlBWT", command, needs, check, True, peer="grlbwt-cli", slow=True
        )
    return trials
