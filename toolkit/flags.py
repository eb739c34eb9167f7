"""The `flags` column of a result."""

import polars as pl


def flags(**tests: pl.Expr) -> pl.Expr:
    """The names of the tests that a row meets, with commas between; null if it meets none."""
    names = [pl.when(test).then(pl.lit(name)) for name, test in tests.items()]
    return pl.concat_str(names, separator=", ", ignore_nulls=True).replace("", None)
