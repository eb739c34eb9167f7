"""How long each view of the app takes to draw once warm: from asking for its address to its last chart.

python benchmarks/app.py [PROJECT]...    By default, the largest examples, which are built if need be.
"""

import statistics
import sys
import time
from pathlib import Path

from measure import ROOT, crabstock, show

sys.path.insert(0, str(ROOT / "tests"))
from browsing import addresses, browser, drawn, served

TARGET_S, REPEATS = 2, 3
LARGEST = [ROOT / "examples" / name for name in ("snow-crab-rebuilding", "bristol-bay")]


def seconds_to_draw(page, address: str) -> float:
    start = time.perf_counter()
    page.goto(address)
    drawn(page)
    if page.locator(".stException").count():
        sys.exit(f"failed: {address}")
    return time.perf_counter() - start


for project in map(Path, sys.argv[1:] or LARGEST):
    if not (project / ".crabstock" / "current").exists():
        show(f"build {project.name}", crabstock("build", "--project", project))
    with served(project) as app, browser() as page:
        for address in addresses():
            cold, *warm = (seconds_to_draw(page, app + address) for _ in range(1 + REPEATS))
            median = statistics.median(warm)
            verdict = f"target {TARGET_S} s: {'met' if median <= TARGET_S else 'MISSED'}"
            print(f"{project.name:<22}{address:<56}{median:5.2f} s (first {cold:5.2f} s)  {verdict}", flush=True)
