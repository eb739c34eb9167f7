"""Builds that no one watches: killed, starved of disk, scheduled, watched, and built a little at a time."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import CRAB, PROJECT, TOWS, crabstock, edit, query, write

from crabstock.toolkit.errors import InputError
from crabstock.warehouse import connect, inputs
from crabstock.warehouse.build import build

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals and a POSIX shell")
COMMAND = [sys.executable, "-m", "crabstock.apps"]


def abundance(project):
    return query(project, "SELECT abundance FROM survey_index").item()


def status(project, exit_status, *options):
    return json.loads(
        crabstock("status", "--project", project, "--format", "json", *options, status=exit_status).stdout
    )


@posix
def test_100_killed_builds_each_leave_a_whole_snapshot_and_need_no_clean_up(project):
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("killer.py"), project, "100"], capture_output=True, text=True
    )
    found = Counter(done.stdout.split())
    assert found["old"] + found["new"] == 100 and found["old"] > 0, done.stdout + done.stderr
    assert '"outcome": "interrupted"' in (project / ".crabstock/log.jsonl").read_text()
    assert len(list(project.glob(".crabstock/snapshots/*"))) == 10


@pytest.mark.parametrize("step", ["history.publish", "history.release_hold", "store._check"])
def test_a_build_cut_off_around_the_moment_of_publishing(project, step):
    """Random moments seldom fall in these few microseconds."""
    build(project)
    edit(project / "crab.csv", "100,3", "100,4")
    module = step.partition(".")[0]
    script = (
        f"import os; from crabstock.warehouse import build, {module}; {step} = lambda *_: os._exit(9); build.build()"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=project).returncode == 9
    assert abundance(project) == (400 if step == "history.release_hold" else 300)
    assert status(project, 1)["last_run"]["outcome"] == "interrupted"
    build(project)
    assert abundance(project) == 400 and len(list(project.glob(".crabstock/snapshots/*"))) == 2


@posix
@pytest.mark.parametrize("most_bytes", [10, 1500, 300_000])
def test_a_failed_write(project, most_bytes):
    import resource

    build(project)
    edit(project / "crab.csv", "100,3", "100,4")
    done = subprocess.run(
        [*COMMAND, "build"],
        cwd=project,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes,) * 2),
    )
    assert done.returncode == 1 and "too large" in done.stderr and "Traceback" not in done.stderr
    assert abundance(project) == 300
    build(project)
    assert abundance(project) == 400


@pytest.mark.parametrize("when", ["sources.tows", "sources.crab", "indices.all"])
def test_a_source_that_changes_in_mid_build(project, when):
    build(project)
    write(project, tows__csv=TOWS + "3,2000,a,100,0.5\n", crab__csv=CRAB + "2,male,100,3\n")

    def meddle(text):
        if text == when:
            edit(project / "tows.csv", "3,2000,a,100,0.5\n", "")

    with pytest.raises(InputError, match=r"tows\.csv: changed during the build"):
        build(project, progress=meddle)
    assert abundance(project) == 300
    build(project)
    assert abundance(project) == 600


def test_an_edit_that_keeps_a_files_size_and_time_is_still_seen(project, monkeypatch):
    monkeypatch.setattr(inputs, "_TRUSTED_AFTER_NS", 0)
    build(project)
    before = (project / "crab.csv").stat()
    assert "crab.csv" in (project / ".crabstock/inputs.json").read_text().partition("digests")[2]
    edit(project / "crab.csv", "100,3", "100,4")
    os.utime(project / "crab.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    build(project)
    assert abundance(project) == (400 if sys.platform != "win32" else 300)


def test_status_for_monitoring(project):
    assert status(project, 6)["problems"] == ["no snapshot has been built"]
    edit(project / "crabstock.toml", "crab.csv", "crab*.csv")
    build(project)
    assert status(project, 0, "--max-age", 1)["fresh"] and status(project, 6, "--max-age", 0)["fresh"]
    write(project, crab2__csv=CRAB + "9,male,100,1\n")
    assert status(project, 6)["changed_files"] == [str(project / "crab2.csv")]
    crabstock("build", "--project", project, status=2)
    assert "tow is not in the tow table" in status(project, 2)["last_run"]["message"]
    (project / "crab2.csv").unlink()
    build(project)
    log = [json.loads(line) for line in (project / ".crabstock/log.jsonl").read_text().splitlines()]
    assert [(run["outcome"], run["exit_status"]) for run in log] == [("built", 0), ("failed", 2), ("unchanged", 0)]
    assert status(project, 0)["ok"]


@pytest.fixture
def awkward(tmp_path, monkeypatch):
    """A project with every troublesome character in its path, whose data are found through a variable."""
    folder = tmp_path / 'it\'s 100% "crab" $HOME; & é'
    folder.mkdir()
    write(folder, crabstock__toml=PROJECT.replace("tows.csv", "${TOWS_AT}/tows.csv"), tows__csv=TOWS, crab__csv=CRAB)
    monkeypatch.setenv("TOWS_AT", str(folder))
    return folder


@posix
def test_the_cron_line_builds_the_project_in_a_bare_environment(awkward):
    *when, command = crabstock("schedule", "--project", awkward, "--at", "04:30").stdout.splitlines()[1].split(" ", 5)
    assert (
        when == ["30", "4", "*", "*", "*"]
        and "%" not in command.replace("\\%", "")
        and not (awkward / ".crabstock").exists()
    )
    bare = {name: os.environ[name] for name in ("PYTHONPATH", "OPENBLAS_CORETYPE") if name in os.environ} | {
        "PATH": "/usr/bin:/bin"
    }
    done = subprocess.run(
        ["/bin/sh", "-c", command.replace("\\%", "%")], env=bare, cwd="/", capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("", "") and abundance(awkward) == 300


@posix
def test_systemd_and_windows_entries_keep_each_argument_whole(awkward):
    unit = crabstock("schedule", "--project", awkward, "--system", "systemd").stdout
    line = next(line for line in unit.splitlines() if line.startswith("ExecStart=")).removeprefix("ExecStart=")
    assert "100%% " in line and "$$HOME" in line and "OnCalendar=*-*-* 05:00:00" in unit
    assert shlex.split(line.replace("%%", "%").replace("$$", "$")) == [
        *COMMAND,
        "build",
        "--project",
        str(awkward),
        f"--env=TOWS_AT={awkward}",
    ]
    script = crabstock("schedule", "--project", awkward, "--system", "windows").stdout
    assert f"""--project "{awkward.parent}/it''s 100% \\"crab\\" $HOME; & é" """ in script


@posix
def test_watch_waits_for_a_file_that_is_still_being_copied_and_survives_a_bad_one(project):
    def runs(count):
        log, deadline = project / ".crabstock/log.jsonl", time.monotonic() + 120
        while not log.exists() or len(lines := log.read_text().splitlines()) < count:
            assert time.monotonic() < deadline and watcher.poll() is None
            time.sleep(0.05)
        return [json.loads(line)["outcome"] for line in lines]

    watcher = subprocess.Popen(
        [*COMMAND, "build", "--watch", "--settle", "1.5"],
        cwd=project,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        runs(1)
        with (project / "crab.csv").open("a") as file:
            for _ in range(40):  # four seconds of copying
                print("2,male,100,1", file=file, flush=True)
                time.sleep(0.1)
        assert runs(2) == ["built", "built"] and abundance(project) == 4300
        write(project, crab__csv="nonsense\n1\n")
        runs(3)
        write(project, crab__csv=CRAB)
        assert runs(4)[2:] == ["failed", "built"] and abundance(project) == 300
    finally:
        watcher.send_signal(signal.SIGTERM)
        watcher.wait()


EDITS = [
    lambda p, n: write(p, crab__csv=CRAB + f"2,female,{90 + n},{n}\n"),
    lambda p, n: write(p, tows__csv=TOWS + "".join(f"{3 + i},2001,a,100,1\n" for i in range(n))),
    lambda p, n: write(p, crab_more__csv=CRAB.replace("1,male", f"{n},male")),
    lambda p, n: (p / "crab_more.csv").unlink(missing_ok=True),
    lambda p, n: write(p, crab__csv="\n" * n + CRAB),
    lambda p, n: toggle(p, 'survey = "trawl"', "min_size_mm = 95"),
    lambda p, n: toggle(p, 'specimens = "crab"', 'length_weight = "snow"'),
    lambda p, n: toggle(p, 'layout = "specimens"', 'bad_rows = "reject"'),
    lambda p, n: toggle(p, 'layout = "tows"', "where.year = 2000"),
    lambda p, n: toggle(p, 'path = "tows.csv"', "# a comment"),
    lambda p, n: toggle(p, "#", '[indices.males]\nsurvey="trawl"\nsex = "male"'),
    lambda p, n: toggle(p, "#", '[fits.csa]\nmodel = "csa.toml"'),
    lambda p, n: write(p, csa__toml=CSA.format(n / 10)),
    lambda p, n: write(p, stages__csv=STAGES.replace("2003,3", f"2003,{n}")),
]
CSA = 'units.weight = "kg"\ncsa = {{ natural_mortality = {}, stages = 2, form = "collie", data.file = "stages.csv" }}'
STAGES = "year,rec,post,catch,timing\n2000,3,4,900,0.2\n2001,1,3.5,2000,0.2\n2002,2,1.4,100,0.2\n2003,3,2.2,900,0.2\n2004,1,2.9,0,0.2\n2005,2,2.8,0,0.2\n"


def toggle(project, after, line):
    path, longer = project / "crabstock.toml", f"{after}\n{line}\n"
    edit(path, *((longer, f"{after}\n") if longer in path.read_text() else (f"{after}\n", longer)))


def contents(project):
    """Every table but the history of builds; or the error."""
    try:
        build(project)
    except InputError as error:
        return str(error).replace(str(project), "")
    with connect(project) as connection:
        names = connection.execute(
            "SELECT schema_name || '.' || table_name FROM duckdb_tables() WHERE table_name != 'builds'"
        ).fetchall()
        return {name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for (name,) in names}


@pytest.mark.usefixtures("uncommented")
@settings(max_examples=15, phases=[Phase.generate])  # shrinking a failure would take minutes
@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(1, 4), st.booleans()), min_size=3, max_size=8))
def test_any_edits_with_builds_between_end_as_one_clean_build_does(edits):
    with tempfile.TemporaryDirectory() as name:
        stepwise, clean = Path(name) / "stepwise", Path(name) / "clean"
        stepwise.mkdir()
        write(
            stepwise,
            crabstock__toml=PROJECT.replace("crab.csv", "crab*.csv") + "#\n",
            tows__csv=TOWS,
            crab__csv=CRAB,
            csa__toml=CSA.format(0.3),
            stages__csv=STAGES,
        )
        toggle(stepwise, "#", '[fits.first]\nmodel = "csa.toml"')
        build(stepwise)
        for change, number, then_build in edits:
            change(stepwise, number)
            if then_build:
                contents(stepwise)
        shutil.copytree(stepwise, clean, ignore=shutil.ignore_patterns(".crabstock"))
        assert contents(stepwise) == contents(clean)
