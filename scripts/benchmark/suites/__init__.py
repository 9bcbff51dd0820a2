"""A suite is a function that gives tables, and each cell names the trials that it needs."""

from suites import bwt, index, scale, speed
from tables import Table

SUITES = {
    suite.__name__: suite
    for suite in (
        index.aligners,
        speed.main,
        index.human,
        index.indexes,
        speed.inputs,
        speed.paths,
        speed.shapes,
        speed.gaps,
        speed.worst,
        speed.cutting,
        speed.levels,
        speed.alignment,
        bwt.verify,
        bwt.append,
        bwt.arrays,
        scale.memory,
        scale.growth,
        scale.pangenome,
        scale.cores,
        scale.checkpoint,
        scale.mpi,
    )
}


def tables_of(suites: list[str]) -> list[Table]:
    tables = [table for name in (SUITES if "all" in suites else suites) for table in SUITES[name]()]
    # Results are kept by name, so a table would show the other command's time.
    commands: dict[tuple[str, str], str] = {}
    for trial in (trial for table in tables for trial in table.trials()):
        if commands.setdefault(trial.key, trial.command) != trial.command:
            raise ValueError(f"two commands are called {trial.name} on {trial.data_set}")
    return tables
