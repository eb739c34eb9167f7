"""Run a reader's SQL within limits. Each query gets a process of its own, which can be stopped whatever it does."""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from crabstock.toolkit.errors import InputError

_SEAL = """
SET threads = 1; SET temp_directory = ''; SET enable_progress_bar = false; SET autoinstall_known_extensions = false;
SET enable_external_access = false; SET lock_configuration = true
"""
_RESULT_MB = 20
_PROCESS_MB = 1024  # for Python, DuckDB's code and its threads' stacks, beyond the query's own memory


@dataclass(frozen=True)
class Limits:
    rows: int = 10_000
    seconds: float = 10
    memory_mb: int = 512


LIMITS = Limits()


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: list[list[Any]]
    cut_short: bool  # true if there were more rows than the limit


def run_query(database: Path, sql: str, limits: Limits = LIMITS) -> Answer:
    """The result of one SELECT. Raises InputError for any other statement, a faulty query, or one over a limit."""
    request = json.dumps({"database": str(database), "sql": sql, "limits": asdict(limits)}).encode()
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__], input=request, capture_output=True, timeout=limits.seconds
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the query was stopped after {limits.seconds:g} seconds") from None
    if child.returncode:
        raise InputError(f"the query's process ended early; it may have needed over {limits.memory_mb} MB of memory")
    reply = json.loads(child.stdout)
    if "error" in reply:
        raise InputError(reply["error"])
    return Answer(**reply)


def _answer(database: str, sql: str, limits: Limits) -> dict[str, Any]:
    import duckdb

    try:
        with duckdb.connect(database, read_only=True, config={"memory_limit": f"{limits.memory_mb}MB"}) as connection:
            connection.execute(_SEAL)
            if [statement.type.name for statement in connection.extract_statements(sql)] != ["SELECT"]:
                return {"error": "only a single SELECT can be run here: nothing can be written or set"}
            cursor = connection.execute(sql)
            columns, rows = [column[0] for column in cursor.description], cursor.fetchmany(limits.rows + 1)
    except (duckdb.OutOfMemoryException, MemoryError):
        return {"error": f"the query needs more than {limits.memory_mb} MB of memory"}
    except duckdb.PermissionException:
        return {"error": "a query cannot read or write files"}
    except duckdb.Error as error:
        return {"error": str(error)}
    cells = [[_plain(cell) for cell in row] for row in rows[: limits.rows]]
    return asdict(Answer(columns, cells, len(rows) > limits.rows))


def _plain(cell: Any) -> Any:
    if isinstance(cell, Decimal) or (isinstance(cell, int) and abs(cell) >= 2**63):
        return float(cell)
    return cell if cell is None or isinstance(cell, int | float) else str(cell)


def _serve() -> None:
    request = json.load(sys.stdin)
    limits = Limits(**request["limits"])
    if sys.platform == "linux":  # DuckDB's own limit does not count long strings and lists
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, ((limits.memory_mb + _PROCESS_MB) * 2**20,) * 2)
    reply = json.dumps(_answer(request["database"], request["sql"], limits))
    print(reply if len(reply) <= _RESULT_MB * 2**20 else json.dumps({"error": f"the result is over {_RESULT_MB} MB"}))


if __name__ == "__main__":
    _serve()
