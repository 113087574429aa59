"""The counts of a catalog with galaxy weights, as those of a sample without: see `counting.weights`."""

from dataclasses import replace

from cellmoments.base.messages import InputError, warn
from cellmoments.counting.counts import Counts

_MUCH_CAPPED = 0.05  # a cap that takes a larger share of all weight is warned of


def has_distribution(counts: Counts) -> bool:
    """Whether the result gives distributions. Before format 3, one with galaxy weights kept only their moments."""
    return counts.weights is not None or not counts.has_uneven_weights


def require_distribution(counts: Counts) -> None:
    if not has_distribution(counts):
        raise InputError(
            "the result has galaxy weights and is of an earlier format, which keeps only their moments; "
            "measure the catalog again for its distribution"
        )


def even_sample(counts: Counts) -> Counts:
    """The result with the histograms of the even sample, or unchanged if it has no galaxy weights.

    Each galaxy in these histograms stands for the new `mean_weight`. The moments stay those of all galaxies.
    """
    require_distribution(counts)
    if counts.weights is None:
        return counts
    cpdfs = tuple(cpdf.with_reading(cpdf.weighed.even) for cpdf in counts.cpdfs if cpdf.weighed)
    weight = counts.weights.per_drawn_galaxy
    return replace(counts, cpdfs=cpdfs, mean_weight=weight, weight_dilution=weight)


def notes_on_the_draw(counts: Counts) -> list[str]:
    """Notes on how the even sample was drawn, if the weights are uneven. Warns if the cap takes much of the weight."""
    weights = counts.weights
    if weights is None or not counts.has_uneven_weights:
        return []
    if weights.capped_weight > _MUCH_CAPPED:
        warn(
            f"the cap of {weights.cap:.4g} takes {weights.capped_weight:.1%} of all weight from the heaviest galaxies, "
            "so the loss that they stand for is not undone; cut away the regions that hold them, "
            "or use `pdf` without `density`, which sums every weight in full"
        )
    return [
        f"galaxy weights: one draw kept each galaxy with the chance weight / {weights.cap:.4g}, "
        f"which leaves {weights.mean / weights.per_drawn_galaxy:.1%} of them as an even share of the complete sample",
        f"{100 * weights.capped_galaxies:.2g}% of the galaxies are heavier than that cap, "
        f"which takes {100 * weights.capped_weight:.2g}% of all weight",
    ]
