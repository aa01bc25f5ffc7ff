"""Ingest, live delay and queries again, by the same methods, on PostgreSQL with one evaluator and with two."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from bench import ingest, live, query
from bench.figure import Figure
from bench.lab import new_lab, processes
from emclab_common.http.ports import free_port
from tests.running import RunningLab
from tests.servers import HttpServer, Postgres


@contextmanager
def lab_on(postgres: Postgres, evaluators: int) -> Iterator[RunningLab]:
    with new_lab("--database-url", postgres.new_database()) as lab, ExitStack() as replicas:
        (first,) = (each for each in processes(lab) if each.cmdline()[-1] == "evaluator")
        for port in (free_port() for _ in range(evaluators - 1)):
            environment = first.environ() | {"EMCLAB_PORT": str(port)}
            replicas.enter_context(HttpServer(first.cmdline(), lab.data / f"{port}.log", port, {}, env=environment))
        yield lab


def measure() -> list[Figure]:
    figures = []
    # With 200 chambers the benchmark's own gateways fall behind, whatever the database.
    with_chambers = ingest.measure, partial(live.measure, most_chambers=live.CHAMBERS)
    with Postgres() as postgres:
        for evaluators, benchmarks in ((1, (*with_chambers, query.measure)), (2, with_chambers)):
            where = f"PostgreSQL, {'one evaluator' if evaluators == 1 else 'two evaluators'}"
            for benchmark in benchmarks:
                found = benchmark(partial(lab_on, postgres, evaluators))
                figures += [replace(each, work=f"{each.work} ({where})") for each in found]
    return figures
