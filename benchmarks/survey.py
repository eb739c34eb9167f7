"""An index from a million simulated crab in crabpack's layout, beside the cost of only reading the file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import crabstock, run, show


def write_survey(folder: Path, n_tows: int, n_crab: int) -> None:
    random = np.random.default_rng(1)
    number = np.arange(n_tows)
    tows = pl.DataFrame(
        {
            "HAULJOIN": number + 1000,
            "REGION": "EBS",
            "YEAR": 1975 + number * 50 // n_tows,
            "STATION_ID": [f"S-{n % (n_tows // 50)}" for n in number],
            "HAUL_TYPE": 3,
            "AREA_SWEPT": random.uniform(0.01, 0.015, n_tows),
            "LATITUDE": random.uniform(55, 61, n_tows).round(5),
            "LONGITUDE": random.uniform(-175, -160, n_tows).round(5),
            "DISTRICT": "ALL",
            "STRATUM": [f"STRATUM_{n % 4}" for n in number],
            "TOTAL_AREA": 30000,
        }
    )
    size = random.uniform(30, 150, n_crab).round(1)
    blank = dict.fromkeys(["EGG_CONDITION", "MERUS_LENGTH", "CHELA_HEIGHT", "DISEASE_CODE", "WEIGHT"], pl.lit("NA"))
    crab = tows[np.sort(random.integers(0, n_tows, n_crab))].with_columns(
        SPECIES_CODE=68580,
        SPECIES=pl.lit("SNOW"),
        SEX=random.integers(1, 3, n_crab),
        SIZE=size,
        SIZE_1MM=size.astype(int),
        SHELL_CONDITION=random.integers(1, 5, n_crab),
        CLUTCH_SIZE=random.integers(0, 7, n_crab),
        CALCULATED_WEIGHT=(0.000267 * size**3.097253).round(8),
        CALCULATED_WEIGHT_1MM=(0.000267 * np.floor(size) ** 3.097253).round(8),
        SAMPLING_FACTOR=random.choice([1.0, 2.5, 7.25], n_crab),
        **blank,
    )
    tows.write_csv(folder / "haul.csv")
    crab.write_csv(folder / "specimen.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_survey(folder, 16_500, 1_000_000)
        crab = folder / "specimen.csv"
        cost = crabstock(
            "survey", folder / "haul.csv", "--specimens", crab, "--sex", "male", "--min-size", 90, repeats=3
        )
        show(f"index from 1 million crab ({crab.stat().st_size / 1e6:.0f} MB)", cost, 3, 1000)
        show(
            "baseline: polars reads the file",
            run([sys.executable, "-c", f"import polars; polars.read_csv({str(crab)!r})"], 3),
        )
