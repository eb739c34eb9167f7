"""Many refits of one model: here, on this machine's cores with joblib, or on a Dask cluster."""

from __future__ import annotations

import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import InputError
from .model import ModelData, ModelSettings

if TYPE_CHECKING:
    from .assessment import Assessment

T = TypeVar("T")
_built = threading.local()  # a compiled model's buffers serve one thread


def require(module: str, extra: str, *, load: bool = True) -> Any:
    if find_spec(module.partition(".")[0]) is None:
        raise InputError(
            f'this needs {module}, which is an extra: in crabstock\'s folder, run pip install ".[{extra}]"'
        )
    return import_module(module) if load else None


@dataclass(frozen=True)
class _Recipe:
    """All that a worker needs to build the model, so that it needs no shared disk."""

    settings: ModelSettings
    data: ModelData
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


def _work(function: Callable[..., T], recipe: _Recipe, task: Any) -> T:
    from .assessment import Assessment

    if getattr(_built, "key", None) != recipe.key:
        os.environ["CRABSTOCK_THREADS"] = "1"  # the other cores have workers of their own
        _built.assessment, _built.key = Assessment(recipe.settings, recipe.data), recipe.key
    return function(_built.assessment, task)


@dataclass(frozen=True)
class Workers:
    """Where refits run. Each task carries its own seed, so results do not depend on this choice."""

    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[str], None] = lambda _: None

    def map(
        self, function: Callable[[Assessment, Any], T], assessment: Assessment, tasks: Sequence[Any], label: str
    ) -> list[T]:
        recipe = _Recipe(*assessment.source)
        if self.scheduler:
            results = self._on_cluster(function, recipe, tasks)
        elif self.jobs > 1 and len(tasks) > 1:
            from joblib import Parallel, delayed

            pool = Parallel(min(self.jobs, len(tasks)), return_as="generator")
            results = pool(delayed(_work)(function, recipe, task) for task in tasks)
        else:
            results = (function(assessment, task) for task in tasks)
        done: list[T] = []
        self.progress(f"{label}: 0 of {len(tasks)} done")
        for result in results:
            done.append(result)
            self.progress(f"{label}: {len(done)} of {len(tasks)} done")
        return done

    def connect(self) -> Any:
        """A client of the scheduler. Call it early, so that a wrong address fails before any fitting."""
        distributed = require("distributed", "cluster")
        try:
            client = distributed.Client(self.scheduler, timeout=4, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self.scheduler}; start one with `dask scheduler` ({error})"
            ) from None
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            client.close()
            raise InputError(f"the scheduler has no workers; start some with `dask worker {self.scheduler}`") from None
        return client

    def _on_cluster(self, function: Callable[..., T], recipe: _Recipe, tasks: Sequence[Any]) -> Iterator[T]:
        with self.connect() as client:
            # As a task's result, unlike scattered data, the recipe is made again if its worker is lost.
            shared = client.submit(lambda: recipe, key=f"model-{recipe.key}")
            futures = [client.submit(partial(_work, function, task=task), shared, pure=False) for task in tasks]
            for future in futures:
                yield future.result()
