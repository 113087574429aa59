"""Which second tracer goes with each catalog of a suite."""

import os
import re

from cellmoments.base.messages import InputError, listed
from cellmoments.jobs.suite.catalogs import CatalogFiles

_WORDS = re.compile(r"[0-9]+|[^\W\d_]+")


def paired_in_order(catalogs: list[CatalogFiles], seconds: list[CatalogFiles]) -> list[CatalogFiles]:
    """Each catalog with the second one in the same place."""
    if len(seconds) != len(catalogs):
        raise InputError(
            f"there are {len(catalogs):,} catalogs and {len(seconds):,} of the second tracer; "
            "give one second catalog for all, or one for each"
        )
    return [each._replace(second=tuple(other.files)) for each, other in zip(catalogs, seconds)]


def paired_by_name(catalogs: list[CatalogFiles], seconds: list[CatalogFiles]) -> list[CatalogFiles]:
    """Each catalog with the second one of the same label. The order in which a shell lists files is not trusted."""
    paired_in_order(catalogs, seconds)  # which refuses unequal numbers
    ours, theirs = (dict(zip(_labels(each), each)) for each in (catalogs, seconds))
    if ours.keys() != theirs.keys() or len(ours) < len(catalogs):
        alone = [each.path for label, each in (ours | theirs).items() if label not in ours.keys() & theirs.keys()]
        every = [each.path for each in catalogs]
        raise InputError(
            f"the names of the two tracers' files do not pair up ({listed(alone or every, 4)}); "
            "let each pair have its own number or word, as red_7.fits and blue_7.fits do"
        )
    return paired_in_order(catalogs, [theirs[label] for label in ours])


def _labels(catalogs: list[CatalogFiles]) -> list[tuple[str, ...]]:
    """For each catalog, the words and numbers in its path that not all the others have in that place."""
    paths = [[word.lstrip("0") for word in _WORDS.findall(str(each.path.absolute()))] for each in catalogs]
    if len(set(map(len, paths))) == 1:
        varying = [place for place, words in enumerate(zip(*paths)) if len(set(words)) > 1]
        return [tuple(dict.fromkeys(words[place] for place in varying)) for words in paths]
    start = len(os.path.commonprefix(paths))
    end = len(os.path.commonprefix([words[start:][::-1] for words in paths]))
    return [tuple(words[start : len(words) - end]) for words in paths]
