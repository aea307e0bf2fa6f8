"""Workers give their results in order, and leave the parent's objects alone."""

import gc
import os
import weakref

from targetstudy.running.workers import in_order


class Connection:
    pass


def test_a_worker_never_frees_the_parents_garbage():
    parent, freed_in = os.getpid(), []
    garbage = Connection()
    garbage.itself = garbage
    weakref.finalize(garbage, lambda: freed_in.append(os.getpid()))
    gc.collect()  # It is now in the oldest generation, where it will lie for a while.
    del garbage

    def work(item, stop):
        gc.collect()
        return item, set(freed_in) - {parent}

    assert list(in_order(work, range(5), 2)) == [(item, set()) for item in range(5)]
    assert gc.isenabled()
