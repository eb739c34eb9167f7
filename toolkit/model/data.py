"""The data that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class ModelData:
    """A model's data, by the names that its settings use.

    Catches and indices have year, value, and cv or log_sd. Compositions have year, class (from 1) or
    size_mm, proportion and sample_size, and may be divided by sex, maturity or shell. Tables, which
    formulas can name, have value and any of those keys. Tags have release_class, recovery_class,
    years_at_liberty and n. Increments have size_mm, increment_mm, cv and perhaps sex.
    """

    catches: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    indices: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    compositions: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    tags: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    increments: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
