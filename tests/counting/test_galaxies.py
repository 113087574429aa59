import numpy as np

import cellmoments as cm
from cellmoments.base.workers import Workers
from cellmoments.counting import galaxies as module
from cellmoments.survey.sample import select


def test_a_worker_gets_the_trees_while_the_strips_wait_for_the_workers(monkeypatch):
    rng, box = np.random.default_rng(0), cm.PeriodicBox(50)
    sample = select(cm.Catalog(positions=rng.random((200, 3)) * 50, weight=rng.uniform(1, 2, 200)), box)
    with Workers(1) as workers:
        galaxies = module.Galaxies(sample, box.patches(1, 1), workers, seed=1)
        trees = galaxies.trees()
        monkeypatch.setattr(module, "sort_box_points", lambda *_: workers.start(galaxies.trees).result(timeout=10))
        assert galaxies.strips(box.period) is trees
