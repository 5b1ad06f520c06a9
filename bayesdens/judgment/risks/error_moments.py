"""The first three moments of the forecast errors: Novo & Pinheiro (2003), eqs. 16-18 and 32."""

from typing import NamedTuple

import numpy as np

from bayesdens.distributions.base import Array, Family
from bayesdens.distributions.sgn import RATE
from bayesdens.judgment.risks.risk_layout import Judged, Layout
from bayesdens.judgment.risks.sources import (
    ROUNDING,
    Allocation,
    allocate,
    normal_part,
    shortfall,
)

#: Searches at this many posterior draws add to the allocations among which every draw chooses.
_EXTRA_SEARCHES = 8


class ErrorMoments(NamedTuple):
    """Arrays shaped (draw, variable, period)."""

    mean: Array
    variance: Array
    third: Array
    added: Array  # The part of the variance that the last resort put there.


def independent(layout: Layout, inputs: Family, keep: Array | float = 1.0) -> ErrorMoments:
    """Sum the means of all elements, and the higher moments of those to `keep`."""
    variance = inputs.var() * keep
    by_order = (inputs.mean(), variance, inputs.skewness() * variance**1.5)
    mean, variance, third = (
        np.einsum("phn,dn->dph", layout.loadings**order, moment)
        for order, moment in enumerate(by_order, start=1)
    )
    return ErrorMoments(mean, variance, third, np.zeros_like(mean))


def choose_sources(
    correlation: Array, slant: Array, period: Array, limit: int
) -> tuple[Allocation, Array]:
    """Return the search at the typical draw of one block, and the sources of every draw.

    A search at each draw would take too long. Each takes the best of a few allocations instead.
    """
    typical = np.cbrt(np.mean(slant**3, axis=0))
    central = allocate(correlation.mean(axis=0), typical, period, limit)
    if len(slant) == 1:
        return central, central.sources[None]
    correlation = np.broadcast_to(correlation, (len(slant), *correlation.shape[1:]))
    sources = np.tile(central.sources, (len(slant), 1))
    gaps = shortfall(normal_part(correlation, slant, sources))
    searched = np.zeros(len(slant), dtype=bool)
    for _ in range(_EXTRA_SEARCHES):
        if not (open_ := np.flatnonzero((gaps > 0) & ~searched)).size:
            break
        pick, failing = open_[0], np.flatnonzero(gaps)
        searched[pick] = True
        other = allocate(correlation[pick], slant[pick], period, limit // _EXTRA_SEARCHES).sources
        theirs = shortfall(normal_part(correlation[failing], slant[failing], other))
        better = theirs < gaps[failing] - ROUNDING
        sources[failing[better]], gaps[failing[better]] = other, theirs[better]
    return central, sources


def correlated(
    layout: Layout, judged: Judged, inputs: Family
) -> tuple[ErrorMoments, list[Allocation], list[Array]]:
    """Apply Theorems 1 to 3 to each block. Also return its search, and its sources by draw."""
    mean, variance, third, added = independent(layout, inputs, layout.alone)
    theta, searches, chosen = inputs.parameters["theta"], [], []
    for (_, positions), correlation in zip(layout.blocks, judged.correlations, strict=True):
        sd, period = judged.sd[:, positions], layout.period[positions]
        slant = theta[:, positions] / (RATE * sd)
        search, sources = choose_sources(correlation, slant, period, layout.model.search_limit)
        searches.append(search)
        chosen.append(sources)
        normal = normal_part(correlation, slant, sources)
        member = 1.0 * (sources[:, :, None] == np.arange(sources.max() + 1))
        failing = np.flatnonzero(shortfall(normal))
        for h in range(layout.periods):
            weights = layout.loadings[:, h, positions] * sd[:, None, :]
            variance[:, :, h] += np.sum(weights @ correlation * weights, axis=2)
            third[:, :, h] += np.sum((RATE * weights * slant[:, None] @ member) ** 3, axis=2)
            # Theorem 3, on the periods so far: a failure in a later one leaves this fan alone.
            size = np.sum(period <= h)
            values, vectors = np.linalg.eigh(normal[failing, :size, :size])
            lift = np.where(values < -ROUNDING, -values, 0.0)[:, None, :]
            added[failing, :, h] += np.sum(
                (weights[failing, :, :size] @ vectors) ** 2 * lift, axis=2
            )
    return ErrorMoments(mean, variance + added, third, added), searches, chosen


def construct(
    rng: np.random.Generator, correlation: Array, slant: Array, sources: Array, rounds: int
) -> Array:
    """Draw Theorem 2's standardised inputs `rounds` times for each draw of a block."""
    values, vectors = np.linalg.eigh(normal_part(correlation, slant, sources))
    shape = (rounds, *slant.shape)
    normal = np.sqrt(np.maximum(values, 0.0)) * rng.standard_normal(shape)
    shared = np.take_along_axis(rng.standard_exponential(shape) - 1, sources[None], axis=2)
    return np.einsum("dij,rdj->rdi", vectors, normal) + slant * shared
