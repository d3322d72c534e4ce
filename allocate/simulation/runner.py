"""The replicate loop, and running it in chunks: here, on all cores, or under a Dask scheduler."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from allocate.arrays import Floats, Progress, ratio, reuse_temporaries
from allocate.design.design import Design
from allocate.design.streams import replicate_keys
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Result
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.run import run
from allocate.simulation.drift import Drift
from allocate.simulation.population import Population
from allocate.simulation.surveys import SimulatedSurveys
from allocate.simulation.tally import GROUPS, GroupSums, Tally, error_sums, further_sums

_BLOCK_UNITS = 330_000  # sampled units per block: large enough to vectorise, small for the cache
_LIGHT = 2  # times as many for estimators that soon reduce the units to sums by area
_CHUNK_UNITS = 4_000_000
_UNITS_PER_RECORD = 5  # a chunk must outweigh sending the population, which goes with each
_WORTH_WORKERS = 60_000_000  # below this many sampled units, starting processes costs more
_WORTH_SENDING = 50  # below this many for each record of the population, sending it costs more

_ChunkSums: TypeAlias = list[list[GroupSums]]
"""By block, and then by estimator."""


@dataclass(frozen=True)
class Job:
    """All that decides the figures, apart from the population and the design."""

    estimators: Sequence[Estimator]
    replicates: int
    seed: int
    purpose: str = "simulation"
    coordinates: Sequence[str] = ()
    variances: bool = True  # without them there is no coverage, width or CV
    drift: Drift | None = None  # how the population moves from one replicate to the next
    groups: int = GROUPS  # of replicates, for the Monte Carlo errors


@dataclass(frozen=True, eq=False)
class Block:
    """Replicates that are computed together."""

    numbers: range
    batch: Batch
    truth: Floats  # (1 or R, D + 1): the true totals, the population's last
    scale: Floats  # (1 or R, D + 1): what an error is a share of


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


def _block_size(population: Population, width: int, *, light: bool) -> int:
    """Replicates that are computed together. The problem alone decides, so sums never vary."""
    columns = len(population.values) + 1
    load = max(width, len(population.sizes) * columns**2 // 4, columns**3) * max(columns, 4) // 4
    size = int(np.clip(_BLOCK_UNITS / load, 0, 2000) * (_LIGHT if light else 1)) or 1
    return size if size < GROUPS else size // GROUPS * GROUPS


def replicate(
    surveys: SimulatedSurveys, job: Job, blocks: Iterable[range] | None = None
) -> Iterator[Block]:
    """The one replicate loop: the job's surveys, or some blocks of them, each with its truth."""
    reuse_temporaries()
    truth = surveys.population.totals[None]

    def drawn(numbers: range) -> Block:
        batch = surveys.draw(replicate_keys(job.seed, job.purpose, numbers))
        if job.drift is None:
            return Block(numbers, batch, truth, np.abs(truth))
        return Block(numbers, *job.drift.move(batch, truth[0]))

    return map(drawn, _blocks(surveys, job) if blocks is None else blocks)


def totals_of(result: Result, batch: Batch, job: Job) -> Floats:
    """The estimates (R, D + 1).

    Under drift, strategies are compared in order to choose one, and none may gain from leaving an
    area without an estimate. So the sample's overall mean stands in there.
    """
    total = result.total
    whole = result.whole
    if job.drift is not None:
        if np.isnan(total).any():
            mean = ratio(batch.raw_y.sum(axis=1), batch.present.sum(axis=1))[:, None]
            total = np.where(np.isnan(total), mean * batch.population, total)
        whole = np.where(np.isnan(whole), total.sum(axis=1), whole)
    return np.column_stack([total, whole])


def _sums(block: Block, estimator: Estimator, job: Job) -> GroupSums:
    result = run(estimator, block.batch, variances=job.variances)
    sums = error_sums(totals_of(result, block.batch, job), block.truth, block.scale, job.groups)
    if job.variances:
        sums |= further_sums(result, block.truth, block.scale, block.batch.counts, job.groups)
    return sums


def _run_chunk(surveys: SimulatedSurveys, job: Job, blocks: list[range]) -> _ChunkSums:
    def by_estimator(block: Block) -> list[GroupSums]:
        return [_sums(block, estimator, job) for estimator in job.estimators]

    # Unlike a loop, `map` lets go of a block before the next is drawn, which reuses its memory.
    return list(map(by_estimator, replicate(surveys, job, blocks)))


def _run_remotely(
    population: Population, design: Design, name: str, job: Job, blocks: list[range]
) -> _ChunkSums:
    """The population comes as an argument of its own, so that Dask sends it to a worker once."""
    return _run_chunk(SimulatedSurveys(population, design, name, job.coordinates), job, blocks)


def tallies(
    designs: Sequence[SimulatedSurveys],
    job: Job,
    workers: Workers,
    progress: Progress | None = None,
) -> Iterator[list[Tally]]:
    """For each design in turn, a tally for each estimator. All are on one population."""
    population = designs[0].population
    work = job.replicates * sum(max(own.width, 8 * len(population.sizes)) for own in designs)
    work += job.replicates * len(designs) * _frame_work(population, job)
    records = int(population.stored.sum())
    is_worth_it = work > max(_WORTH_WORKERS, _WORTH_SENDING * records)
    count = workers.count or ((os.cpu_count() or 1) if is_worth_it else 1)
    sends_population = workers.scheduler is None and count > 1
    least = _UNITS_PER_RECORD * records * sends_population
    chunks = [(own, blocks) for own in designs for blocks in _chunks(own, job, workers, least)]
    defined = (population.totals != 0) | (job.drift is not None)
    done = 0
    with _results(population, job, chunks, workers, count) as results:
        for chunk, (_, blocks) in zip(results, chunks, strict=True):
            if blocks[0].start == 0:
                found = [Tally(job.groups, defined) for _ in job.estimators]
            for block, by_estimator in zip(blocks, chunk, strict=True):
                for tally, sums in zip(found, by_estimator, strict=True):
                    tally.add(block.start, sums)
                done += len(block)
            if progress:
                progress(done, job.replicates * len(designs))
            if blocks[-1].stop == job.replicates:
                yield found


def tally_here(surveys: SimulatedSurveys, job: Job) -> Tally:
    """That of a job with one estimator, in this process."""
    ((tally,),) = tallies([surveys], job, Workers(count=1))
    return tally


def _frame_work(population: Population, job: Job) -> int:
    """What predicting every record of the frame costs a replicate, counted in sampled units."""
    predicting = sum(Need.UNITS in entry_of(e).needs for e in job.estimators)
    return predicting * int(population.stored.sum()) // 4


def _is_slow(job: Job) -> bool:
    """Whether an estimator works through a batch sample by sample."""
    return any(
        entry_of(e).slow or (job.variances and settings_of(e).variance == "bootstrap")
        for e in job.estimators
    )


def _blocks(surveys: SimulatedSurveys, job: Job) -> list[range]:
    light = all(entry_of(e).light and intervals_of(e) != "area" for e in job.estimators)
    light &= job.drift is None  # moving the values passes over the units several times
    size = 1 if _is_slow(job) else _block_size(surveys.population, surveys.width, light=light)
    return [range(k, min(k + size, job.replicates)) for k in range(0, job.replicates, size)]


def _chunks(surveys: SimulatedSurveys, job: Job, workers: Workers, least: int) -> list[list[range]]:
    """Each has about `least` sampled units or more. Its sums are held until it is done."""
    blocks = _blocks(surveys, job)
    size = len(blocks[0])
    load = max(_BLOCK_UNITS, size * surveys.width) + size * _frame_work(surveys.population, job)
    step = 4 if _is_slow(job) else max(1, max(_CHUNK_UNITS, least) // load)
    if workers.chunk_size is not None:
        step = min(-(-workers.chunk_size // size), 4 * step)
    return [blocks[k : k + step] for k in range(0, len(blocks), step)]


@contextmanager
def _results(
    population: Population,
    job: Job,
    chunks: list[tuple[SimulatedSurveys, list[range]]],
    workers: Workers,
    count: int,
) -> Iterator[Iterable[_ChunkSums]]:
    if workers.scheduler is None and count == 1:
        yield (_run_chunk(surveys, job, blocks) for surveys, blocks in chunks)
        return
    import joblib

    with backend(population, workers):
        parallel = joblib.Parallel(return_as="generator", batch_size=1)
        task = joblib.delayed(_run_remotely)
        with _deaf_children():
            results = parallel(
                task(population, own.design, own.name, job, blocks) for own, blocks in chunks
            )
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
        # Without `max_nbytes`, large arrays would reach the processes through a file.
        with joblib.parallel_config(
            "loky", n_jobs=workers.count or -1, inner_max_num_threads=1, max_nbytes=None
        ):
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
    except TimeoutError:
        if client.nthreads():
            raise
        raise InputError(
            "The Dask scheduler has no workers. Start some, or leave out `scheduler=`."
        ) from None
    finally:
        if own:
            client.close()
