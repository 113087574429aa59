"""Streams read by ranks that are threads, and compared with the catalogs that they stand for."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np

import cellmoments as cm
from cellmoments.base.messages import collected_warnings
from cellmoments.base.workers import Workers


class ThreadComm:
    """One rank of several in this process."""

    def __init__(self, rank, values, barrier):
        self._rank, self._values, self._barrier = rank, values, barrier

    def Get_rank(self):
        return self._rank

    def allgather(self, value):
        self._values[self._rank] = pickle.dumps(value)
        self._barrier.wait()
        values = list(map(pickle.loads, self._values))
        self._barrier.wait()
        return values

    def reduce(self, value, combine):
        return reduce(combine, self.allgather(value))

    def bcast(self, value):
        return self.allgather(value)[0]


def on_thread_ranks(ranks, task):
    """What task(workers) returns or raises on each rank, with its warnings."""
    values, barrier = [None] * ranks, threading.Barrier(ranks, timeout=60)

    def run(rank):
        workers = Workers(2)
        if ranks > 1:
            workers.comm, workers.rank, workers.ranks = ThreadComm(rank, values, barrier), rank, ranks

        def within():
            with workers:
                return task(workers)

        return outcome_of(within)

    with ThreadPoolExecutor(ranks) as pool:
        return list(pool.map(run, range(ranks)))


def outcome_of(call):
    with collected_warnings() as warnings:
        try:
            return call(), warnings
        except (cm.InputError, OSError) as error:
            return error, warnings


def pieces_of(stream, rows_at_once, workers):
    pieces = []
    thread = threading.get_ident()

    def take(piece):
        assert 1 <= len(piece.positions) <= rows_at_once and threading.get_ident() == thread
        pieces.append(piece)

    return pieces, stream.read(take, rows_at_once, workers)


def assert_streams_as(whole, opened, rows_at_once, ranks):
    """The stream from `opened()` has the rows, summary and warnings of the catalog from `whole()`, or its error.

    Gives that catalog or error, and the warnings.
    """
    catalog, warnings = outcome_of(whole)
    outcomes = on_thread_ranks(ranks, lambda workers: pieces_of(opened(), rows_at_once, workers))
    if isinstance(catalog, Exception):
        assert all(isinstance(error, cm.InputError) for error, _ in outcomes), catalog
        assert str(outcomes[0][0]).endswith(str(catalog))
        return catalog, warnings
    for result, own_warnings in outcomes:
        assert not isinstance(result, Exception), result
        assert sorted(own_warnings) == sorted(set(warnings))
        _assert_same_summary(result[1], catalog)
    pieces = [piece for (own, _), _ in outcomes for piece in own]
    assert np.concatenate([each.positions for each in pieces]).tobytes() == catalog.positions.tobytes()
    if catalog.weight is None:
        assert all(each.weights is None for each in pieces)
    else:
        assert np.concatenate([each.weights for each in pieces]).tobytes() == catalog.weight.tobytes()
    file_rows = catalog.origin.file_rows or [catalog.rows]
    files = np.arange(len(file_rows)).repeat(file_rows)[catalog.ledger.all_fates() == 0]
    assert [each.file for each in pieces for _ in each.positions] == files.tolist()
    return catalog, warnings


def _assert_same_summary(summary, catalog):
    assert (summary.rows, summary.source, summary.inputs) == (catalog.rows, catalog.source, catalog.inputs)
    assert list(summary.left_out.items()) == list(catalog.left_out.items())
    np.testing.assert_equal(vars(summary.origin), vars(catalog.origin) | {"split": None})
