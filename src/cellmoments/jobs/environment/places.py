"""Where the cells of `environment` are centred: on the catalog's galaxies, or on given places."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import difference_in
from cellmoments.base.messages import InputError
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.origin import SAME_SNAPSHOT
from cellmoments.survey.region import AT_OBSERVER, Region
from cellmoments.survey.sample import Sample
from cellmoments.survey.sky import lengths


class Places(NamedTuple):
    """The centres of the cells, and the rows of the input that they belong to."""

    catalog: Catalog
    centres: Array
    has_centre: Array  # by row of the input
    ledger: Ledger  # what became of every row


def require_same_simulation(at: Catalog, catalog: Catalog, region: Region) -> None:
    """Refuses places whose file gives another box or scale factor than the catalog's."""
    box = at.origin.box
    facts = {
        "the box": (None if box is None else box.sides, region.period),
        "the scale factor": (at.origin.scale_factor, catalog.origin.scale_factor),
    }
    if words := difference_in(facts, SAME_SNAPSHOT):
        raise InputError(f"the places and the catalog are not of one snapshot: {words}; give places from the catalog's")


def own_places(catalog: Catalog, sample: Sample) -> Places:
    """The places of the catalog's own galaxies that are in the sample."""
    ledger = sample.ledger or catalog.ledger
    return Places(catalog, sample.positions, ledger.all_fates() == 0, ledger)


def given_places(at: Catalog, region: Region) -> Places:
    """The places of `at`. One outside the survey still gets a cell, unless it has no positive distance."""
    placed = region.place_centres(at)
    has_cell = placed.cuts.get(AT_OBSERVER, np.ones(len(at), bool))
    if placed.depths is not None:
        has_cell = (placed.depths > 0) & (lengths(placed.positions) > 0)
    ledger = at.ledger
    is_used = np.ones(len(at), bool)
    for reason, passed in placed.cuts.items():
        ledger = ledger.without(~passed[is_used], reason)
        is_used &= passed
    has_centre = at.ledger.all_fates() == 0
    has_centre[has_centre] = has_cell
    return Places(at, placed.positions if has_cell.all() else placed.positions[has_cell], has_centre, ledger)
