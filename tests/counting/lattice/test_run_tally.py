import numpy as np

import cellmoments as cm
from cellmoments.counting.lattice import run_tally


def test_a_unit_that_runs_out_of_room_for_its_entries_loses_none(catalog, survey, monkeypatch):
    weights = np.random.default_rng(1).lognormal(0, 0.5, len(catalog))
    weighted = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=weights / weights.mean())

    def measured():
        return cm.measure(weighted, survey, 12, cells=200_000, placement="lattice", seed=1, threads=1).cpdfs[0]

    roomy = measured()
    growths, joined = [], run_tally.joined
    monkeypatch.setattr(run_tally, "_EVICTED", 0)
    monkeypatch.setattr(run_tally, "joined", lambda entries: growths.append(1) or joined(entries))
    cramped = measured()
    assert growths
    np.testing.assert_equal(vars(cramped.histogram), vars(roomy.histogram))
    np.testing.assert_equal(vars(cramped.weighed.summed.histogram), vars(roomy.weighed.summed.histogram))
