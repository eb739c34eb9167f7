"""What every benchmark shares: time a whole command, and print the result beside its target."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.setdefault("CRAB_DATA", str(ROOT.parent / "shared" / "data")))
CRABSTOCK = [sys.executable, "-m", "crabstock.apps"]


@dataclass(frozen=True)
class Cost:
    cpu_s: float  # user and system time of all threads and child processes
    peak_mb: float
    output: str


def run(command: list[str | Path], repeats: int = 1) -> Cost:
    """The run with the median CPU time."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            # A child's peak memory starts from its parent's, so a small process stands in between.
            subprocess.run([sys.executable, __file__, *map(str, command)], stdout=output, stderr=errors, check=False)
            output.seek(0)
            errors.seek(0)
            *said, last = errors.read().splitlines()
            status, cpu_s, peak_mb = map(float, last.split())
            if status:
                sys.exit("\n".join([f"failed: {command}", *said]))
            costs.append(Cost(cpu_s, peak_mb, output.read()))
    return sorted(costs, key=lambda cost: cost.cpu_s)[repeats // 2]


def crabstock(*arguments: object, repeats: int = 1) -> Cost:
    return run([*CRABSTOCK, *map(str, arguments)], repeats)


def show(label: str, cost: Cost, cpu_s: float | None = None, peak_mb: float | None = None, beside: str = "") -> None:
    targets = [f"{limit:g} {unit}" for limit, unit in ((cpu_s, "s"), (peak_mb, "MB")) if limit]
    met = cost.cpu_s <= (cpu_s or cost.cpu_s) and cost.peak_mb <= (peak_mb or cost.peak_mb)
    verdict = f"target {', '.join(targets)}: {'met' if met else 'MISSED'}" if targets else ""
    print(f"{label:<48}{cost.cpu_s:8.2f} CPU s{cost.peak_mb:7.0f} MB  {verdict}  {beside}".rstrip(), flush=True)


if __name__ == "__main__":
    child = subprocess.Popen(sys.argv[1:])
    _, ended, usage = os.wait4(child.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\n{ended} {usage.ru_utime + usage.ru_stime} {megabytes}", file=sys.stderr)
