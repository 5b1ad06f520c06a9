"""Running many independent tasks: here, on the local cores, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

from bayesdens.exceptions import BayesdensWarning, InputError
from bayesdens.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

type Workers = int | Client | None
type Task = Callable[[Any], Any]

# Neither warning filters nor PyTensor's compiler are safe in threads, which Dask workers use.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Outcome:
    """What became of one task."""

    key: Any
    value: Any = None
    error: str | None = None
    refused: bool = False  # Whether the error was an InputError.
    warnings: tuple[str, ...] = ()


def _attempt(function: Callable[[Any], Any], key: Any, argument: Any) -> Outcome:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesdensWarning)
        try:
            value = function(argument)
        except InputError as error:
            return Outcome(key, error=str(error), refused=True)
        except Exception as error:
            return Outcome(key, error=f"{type(error).__name__}: {error}")
    ours = (str(one.message) for one in caught if issubclass(one.category, BayesdensWarning))
    return Outcome(key, value, warnings=tuple(ours))


def _on_cluster(client: Any, function: Task, tasks: Mapping[Any, Any]) -> Generator[Outcome]:
    from distributed import as_completed

    # Bound in a partial, the arguments are opaque to Dask, which would otherwise search them.
    keys = {
        client.submit(_call, partial(_attempt, function, *task), pure=False): task[0]
        for task in tasks.items()
    }
    try:
        for future in as_completed(list(keys), loop=client.loop):
            try:
                yield future.result()
            except Exception as error:
                yield Outcome(keys[future], error=f"{type(error).__name__}: {error}")
    finally:
        client.cancel(list(keys))


def _call(task: Callable[[], Outcome]) -> Outcome:
    return task()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and end this one if the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # On Windows a worker need not be the parent's own child, and never gets another parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cores(workers: int | None, function: Task, tasks: Mapping[Any, Any]) -> Generator[Outcome]:
    from joblib import Parallel, cpu_count, delayed

    count = min(workers or cpu_count(), len(tasks))
    if count <= 1:
        yield from (_attempt(function, *task) for task in tasks.items())
        return
    pool = Parallel(
        count,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_serve,
        initargs=(os.getpid(),),
    )
    outcomes = pool(delayed(_attempt)(function, *task) for task in tasks.items())
    try:
        for outcome in outcomes:  # noqa: UP028
            yield outcome
    finally:
        with warnings.catch_warnings():
            # Stopping early ends the workers. joblib would also warn of the tasks left undone.
            warnings.simplefilter("ignore", UserWarning)
            outcomes.close()


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Mapping[Any, Any],
    *,
    workers: Workers = None,
    progress: bool | None = None,
    description: str = "Fitting",
) -> Generator[Outcome]:
    """Call `function` on each value of `tasks`, and yield the outcomes as they finish.

    `workers` is a number of local processes (by default, one a core; 1 stays in this process), or
    a `dask.distributed.Client`. A task's errors and warnings are returned, never raised, so that
    one failure does not lose the rest. Closing the generator, or an interruption, ends the tasks
    that are under way.
    """
    if hasattr(workers, "scheduler_info"):
        outcomes = _on_cluster(workers, function, tasks)
    elif workers is None or (isinstance(workers, Integral) and int(workers) >= 1):
        outcomes = _on_cores(None if workers is None else int(workers), function, tasks)
    else:
        raise InputError(f"workers must be a positive number or a Dask client, not {workers!r}.")
    with closing(outcomes), progress_bar(description, len(tasks), show=progress) as show:
        for done, outcome in enumerate(outcomes, start=1):
            show(done)
            yield outcome
