"""Running replicates in chunks: here, on all cores, or on a Dask cluster."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocate.arrays import Floats, Progress, reuse_temporaries
from allocate.design.streams import replicate_keys
from allocate.errors import InputError
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.run import run
from allocate.simulation.population import Population
from allocate.simulation.scheme import Scheme
from allocate.simulation.tally import GROUPS, SUMS, tally

_BLOCK_UNITS = 330_000  # sampled units per block: large enough to vectorise, small for the cache
_LIGHT = 3  # times as many for estimators that soon reduce the units to sums by area
_CHUNK_UNITS = 4_000_000
_WORTH_WORKERS = 60_000_000  # below this many sampled units, starting processes costs more


@dataclass(frozen=True)
class Job:
    """All that decides the figures, apart from the population and the design."""

    estimators: Sequence[Estimator]
    replicates: int
    seed: int
    purpose: str = "simulation"
    coordinates: Sequence[str] = ()
    variances: bool = True  # without them there is no coverage, width or CV


@dataclass(frozen=True)
class Workers:
    """Where and in what portions the work is done. None of it changes a figure."""

    count: int | None = None
    chunk_size: int | None = None
    scheduler: Any = None  # a Dask client, or the address of its scheduler


def scheduler_of(scheduler: Any, cluster: Any) -> Any:
    """The Dask scheduler that is given. `cluster` is an older name for the same argument."""
    if scheduler is not None and cluster is not None:
        raise InputError("`cluster=` is another name for `scheduler=`. Give one of them.")
    return cluster if scheduler is None else scheduler


def block_size(population: Population, width: int, *, light: bool = False) -> int:
    """Replicates that are computed together. The problem alone decides, so sums never vary."""
    columns = len(population.values) + 1
    load = max(width, len(population.sizes) * columns**2 // 4, columns**3) * max(columns, 4) // 4
    size = int(np.clip(_BLOCK_UNITS / load, 0, 2000) * (_LIGHT if light else 1)) or 1
    return size if size < GROUPS else size // GROUPS * GROUPS


def _run_chunk(
    population: Population, scheme: Scheme, job: Job, blocks: list[range]
) -> list[Floats]:
    reuse_temporaries()
    drawer, truth = scheme.prepare(population, job.coordinates), population.totals

    def sums(block: range) -> Floats:
        batch = drawer.draw(replicate_keys(job.seed, job.purpose, block))
        results = (run(estimator, batch, variances=job.variances) for estimator in job.estimators)
        return np.array([tally(result, truth, batch.counts) for result in results])

    return [sums(block) for block in blocks]


def run_schemes(
    population: Population,
    schemes: Sequence[Scheme],
    job: Job,
    workers: Workers,
    progress: Progress | None = None,
) -> Iterator[Floats]:
    """For each scheme in turn, its sums (estimators, GROUPS, SUMS, D + 4)."""
    chunks = [(s, blocks) for s in schemes for blocks in _chunks(population, s, job, workers)]
    work = job.replicates * sum(max(scheme.width, 8 * len(population.sizes)) for scheme in schemes)
    work += job.replicates * len(schemes) * _frame_work(population, job)
    shape = (len(job.estimators), GROUPS, SUMS, len(population.sizes) + 4)
    sums, done = np.zeros(shape), 0
    with _results(population, job, chunks, workers, work) as results:
        for parts, (_, blocks) in zip(results, chunks, strict=True):
            for block, part in zip(blocks, parts, strict=True):
                sums[:, (block.start + np.arange(part.shape[1])) % GROUPS] += part
                done += len(block)
            if progress:
                progress(done, job.replicates * len(schemes))
            if blocks[-1].stop == job.replicates:
                yield sums
                sums = np.zeros(shape)


def _frame_work(population: Population, job: Job) -> int:
    """What predicting every record of the frame costs a replicate, counted in sampled units."""
    predicting = sum(Need.UNITS in entry_of(e).needs for e in job.estimators)
    return predicting * int(population.stored.sum()) // 4


def _chunks(
    population: Population, scheme: Scheme, job: Job, workers: Workers
) -> list[list[range]]:
    light = all(entry_of(e).light and intervals_of(e) != "area" for e in job.estimators)
    size = block_size(population, scheme.width, light=light)
    slow = any(
        entry_of(e).slow or (job.variances and settings_of(e).variance == "bootstrap")
        for e in job.estimators
    )
    size = 1 if slow else size
    blocks = [range(k, min(k + size, job.replicates)) for k in range(0, job.replicates, size)]
    load = max(_BLOCK_UNITS, size * scheme.width) + size * _frame_work(population, job)
    step = 4 if slow else max(1, _CHUNK_UNITS // load)
    if workers.chunk_size is not None:
        step = min(-(-workers.chunk_size // size), 4 * step)
    return [blocks[k : k + step] for k in range(0, len(blocks), step)]


@contextmanager
def _results(
    population: Population,
    job: Job,
    chunks: list[tuple[Scheme, list[range]]],
    workers: Workers,
    work: int,
) -> Iterator[Iterable[list[Floats]]]:
    count = workers.count or ((os.cpu_count() or 1) if work > _WORTH_WORKERS else 1)
    if workers.scheduler is None and count == 1:
        yield (_run_chunk(population, scheme, job, blocks) for scheme, blocks in chunks)
        return
    import joblib

    with backend(population, workers):
        parallel = joblib.Parallel(return_as="generator", batch_size=1)
        task = joblib.delayed(_run_chunk)
        with _deaf_children():
            results = parallel(task(population, scheme, job, blocks) for scheme, blocks in chunks)
        with closing(results):
            yield results


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started in here ignore Ctrl-C, so that this one alone hears it and stops them."""
    main = threading.current_thread() is threading.main_thread()
    if not main or (handler := signal.getsignal(signal.SIGINT)) is None:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def backend(population: Population, workers: Workers) -> Iterator[None]:
    """Within this, joblib runs on the workers."""
    import joblib

    if workers.scheduler is None:
        # Large arrays reach the processes as one shared memory map.
        with joblib.parallel_config("loky", n_jobs=workers.count or -1, inner_max_num_threads=1):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    own = not isinstance(workers.scheduler, Client)
    try:
        client = Client(workers.scheduler, timeout=10) if own else workers.scheduler
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {workers.scheduler}: {error}") from None
    try:
        with joblib.parallel_config("dask", n_jobs=-1, client=client, scatter=[population]):
            yield
    finally:
        if own:
            client.close()
