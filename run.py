"""Set up crabstock in .venv, with nothing but Python 3.11 or later, then run the demo or the tests.

python run.py demo [DIR]
python run.py test [PYTEST OPTIONS]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "demo": (".", ["crabstock.apps", "demo"]),
    "test": (".[test,mcmc,cluster]", ["pytest", "-n", "auto", "--dist", "worksteal"]),
}


def install(requirement: str) -> None:
    """Install once for each state of pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + requirement.encode()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    print(f"Installing into {ENVIRONMENT}; the first time takes a few minutes.", file=sys.stderr)
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", requirement], cwd=ROOT):
        sys.exit("The installation failed; see pip's message above.")
    stamp.touch()


def main(task: str = "", *options: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an older Python meets first
        sys.exit("crabstock needs Python 3.11 or later.")
    if task not in TASKS:
        sys.exit(__doc__)
    requirement, command = TASKS[task]
    install(requirement)
    status = subprocess.call([str(SCRIPTS / "python"), "-m", *command, *options], cwd=ROOT if task == "test" else None)
    if task == "demo" and status == 0:
        activate = SCRIPTS / "activate" if os.name == "nt" else f"source {SCRIPTS / 'activate'}"
        print(f"\nTo have the crabstock command in this shell, first run: {activate}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
