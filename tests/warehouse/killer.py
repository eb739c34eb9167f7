"""Kill builds at seeded moments, and print how each left the project. test_unattended.py runs this as a script.

Each build is a fork of this process, which has imported the libraries but used none, so that the moments fall
in the build's own work and not in its start-up. To save time, the builds store no comments in the schema.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

from crabstock.warehouse import connect, schema
from crabstock.warehouse.build import build


def fork(work):
    if (child := os.fork()) == 0:
        status = 1
        try:
            status = work()
        finally:
            os._exit(status)
    return child


def finish(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def served(project):
    """The sampling factor in service, if every table of the snapshot agrees on it."""
    with connect(project) as connection:
        query = "SELECT abundance, (SELECT sum(abundance) FROM survey_tows), (SELECT sampling_factor FROM specimens) FROM survey_index"
        ((index, tows, factor),) = connection.execute(query).fetchall()
    return int(factor) if index == tows == 100 * factor else 255


def recover(project, new):
    old = served(project)
    build(project)
    leftovers = list(project.glob(".crabstock/**/draft-*"))
    return {new - 1: 10, new: 11}.get(old, 1) if served(project) == new and not leftovers else 2


if __name__ == "__main__":
    project, chance, longest = Path(sys.argv[1]), random.Random(1), 0.0
    schema._store_comments = lambda *_: None
    for factor in range(1, int(sys.argv[2]) + 2):
        (project / "crab.csv").write_text(f"tow_id,sampling_factor\n1,{factor}\n")
        started, child = time.monotonic(), fork(lambda: int(not build(project)))
        if factor == 1:
            assert finish(child) == 0
            longest = time.monotonic() - started
            continue
        while True:  # a build that ends before its moment is not a kill: the next is cut sooner
            time.sleep(moment := chance.uniform(0, longest))
            os.kill(child, signal.SIGKILL)
            if finish(child) == -signal.SIGKILL:
                break
            longest = (longest + moment) / 2
            with (project / "crabstock.toml").open("a") as file:
                file.write("# again\n")
            child = fork(lambda: int(not build(project)))
        print(
            {10: "old", 11: "new"}.get(finish(fork(lambda factor=factor: recover(project, factor))), "BROKEN"),
            flush=True,
        )
