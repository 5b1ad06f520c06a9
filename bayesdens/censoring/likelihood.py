"""The censored log likelihood at fixed bounds: Mitchell & Weale (2022), eqs. 3 and 7.

`censored_terms` is the one definition of it. The PyMC model wraps it as an op, and the paper's
estimator calls it directly. Tails are given by ``tau = 1 / nu``, so that 0 is the normal.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdens.distributions.base import Array
from bayesdens.distributions.student_t import (
    inner,
    jit,
    log_constant,
    log_kernel,
    log_tail,
    two_piece_quantile,
)

#: The ramp on which an error is partly censored, as a share of the way from a bound to the mode.
RAMP = 0.01
#: The columns of `edges`: the bounds, and between them the inner ends of their ramps.
LOWER, INNER_LOWER, INNER_UPPER, UPPER = range(4)
_SERIES_TERMS = 100
#: Beyond these values of tau and t, the t's plain formula cancels or overflows.
_TINY, _HUGE = 1e-3, 1e40

type Term = tuple[float, float, float, float, float]  # One error's entry in each of `Terms`.


class Terms(NamedTuple):
    """Each error's log likelihood, and its derivatives."""

    value: Array
    by_mu: Array
    by_log_sigma: Array
    by_log_gamma: Array
    by_tau: Array


class _Shape(NamedTuple):
    """What all errors with the same skew and tails have in common."""

    gamma: float
    left: float  # The probability below the mode.
    tau: float
    constant: float  # The t's log density at zero,
    constant_by_tau: float  # and its derivative.


@jit
def region_edges(
    mu: Array, sigma: Array, gamma: Array, tau: Array, alpha: float, central: bool
) -> Array:
    """Return the edges of each density's 1 - alpha region, with a row for each."""
    edges = np.empty((len(mu), 4))
    below = above = left = right = 0.0
    for i in range(len(mu)):
        if i == 0 or gamma[i] != gamma[i - 1] or tau[i] != tau[i - 1]:
            if central:
                below = two_piece_quantile(alpha / 2, gamma[i], tau[i])
                above = -two_piece_quantile(alpha / 2, 1 / gamma[i], tau[i])
                left = right = (above - below) / 2
            else:
                reach = -two_piece_quantile(alpha / 2, 1.0, tau[i])
                left, right = reach * gamma[i], reach / gamma[i]
                below, above = -left, right
            left, right = (RAMP * left, RAMP * right) if alpha > 0 else (0.0, 0.0)
        edges[i, LOWER] = mu[i] + sigma[i] * below
        edges[i, INNER_LOWER] = mu[i] + sigma[i] * (below + left)
        edges[i, INNER_UPPER] = mu[i] + sigma[i] * (above - right)
        edges[i, UPPER] = mu[i] + sigma[i] * above
    return edges


@inner
def _share_above(error: float, inside: float, bound: float, cell: float) -> float:
    """Return how far an error is censored above.

    The paper's iteration cycles when an error hops across a bound. On the ramp it is partly
    censored, so the iteration is continuous and has a fixed point. The ramp lies inside the
    bound, so that where an error beyond the bound lies never matters. A rounded error is beyond
    the bound once the whole of its cell is.
    """
    near = error - cell / 2
    if not near > inside:
        return 0.0
    ramp = min(bound - inside, cell) if cell > 0 else bound - inside
    return 1.0 if near >= bound else max(1 - (bound - near) / ramp, 0.0)


@inner
def _threshold_above(inside: float, bound: float, cell: float) -> float:
    """Return where the censored tail begins: at the bound, or at the edge of the next cell."""
    if cell == 0:
        return bound
    edge = (np.floor(bound / cell - 0.5) + 0.5) * cell
    return edge + cell * (1 - _share_above(edge + cell / 2, inside, bound, cell))


@inner
def _shares(error: float, edges: Array, i: int, cell: float) -> tuple[float, float]:
    below = _share_above(-error, -edges[i, INNER_LOWER], -edges[i, LOWER], cell)
    return below, _share_above(error, edges[i, INNER_UPPER], edges[i, UPPER], cell)


@jit
def censored_shares(errors: Array, edges: Array, cell: Array) -> tuple[Array, Array]:
    """Return how far each error is censored below, and above."""
    below, above = np.empty(len(errors)), np.empty(len(errors))
    for i in range(len(errors)):
        below[i], above[i] = _shares(errors[i], edges, i, cell[i])
    return below, above


@inner
def _add(total: Term, weight: float, term: Term) -> Term:
    return (
        total[0] + weight * term[0],
        total[1] + weight * term[1],
        total[2] + weight * term[2],
        total[3] + weight * term[3],
        total[4] + weight * term[4],
    )


@inner
def _log_sum(first: Term, second: Term, sign: float) -> Term:
    """Return the term of the first probability plus `sign` times the second."""
    top = max(first[0], second[0])
    one, other = math.exp(first[0] - top), sign * math.exp(second[0] - top)
    total = one + other
    mixed = _add(_add((0.0, 0.0, 0.0, 0.0, 0.0), one / total, first), other / total, second)
    return top + math.log(total), mixed[1], mixed[2], mixed[3], mixed[4]


@inner
def _shape_of(gamma: float, tau: float, series: Array) -> _Shape:
    """Return the shape, and fill `series` with the coefficients that `_log_tail` needs."""
    coefficient, log_slope = 1.0, 0.0
    for k in range(_SERIES_TERMS):
        n = 2 * k + 1
        coefficient *= (1 + n * tau) / (n + 2)
        log_slope += n / (1 + n * tau)
        series[k, 0], series[k, 1] = coefficient, coefficient * log_slope
    constant, by_tau = log_constant(tau)
    return _Shape(gamma, gamma**2 / (1 + gamma**2), tau, constant, by_tau)


@inner
def _mirrored(shape: _Shape) -> _Shape:
    left = 1 / (1 + shape.gamma**2)
    return _Shape(1 / shape.gamma, left, shape.tau, shape.constant, shape.constant_by_tau)


@inner
def _fall(t: float, tau: float, log_base: float) -> tuple[float, float, float]:
    """Return `log_kernel` from log(1 + tau t^2). It is exact unless tau is tiny or t is huge."""
    d_t, inverse = -(1 + tau) * t / (1 + tau * t * t), 1 / tau
    return -(1 + inverse) / 2 * log_base, d_t, (log_base * inverse + d_t * t) * inverse / 2


@inner
def _log_tail(t: float, share: float, shape: _Shape, series: Array) -> tuple[float, float, float]:
    """Return `log_tail` with the probability times `share`.

    Near the centre, a series for P(0 < T < t) / (t pdf(t)) is faster: its coefficients are shared.
    """
    tau = shape.tau
    if not (t < 3.5 and tau * t * t < 2):
        value, d_t, d_tau = log_tail(t, tau)
        return value + math.log(share), d_t, d_tau
    base = 1 + tau * t * t
    y, power, total, slope, degrees = t * t / base, 1.0, 1.0, 0.0, 0.0
    for k in range(_SERIES_TERMS):
        power *= y
        term = series[k, 0] * power
        total += term
        slope += series[k, 1] * power
        degrees += (k + 1) * term
        if term < 1e-15:
            break
    fall, _, fall_by_tau = _fall(t, tau, math.log(base)) if tau > _TINY else log_kernel(t, tau)
    pdf = math.exp(shape.constant + fall)
    tail = 0.5 - t * pdf * total
    by_tau = total * (shape.constant_by_tau + fall_by_tau) + slope - y * degrees
    return math.log(share * tail), -pdf / tail, -t * pdf * by_tau / tail


@inner
def _log_below(gap: float, precision: float, shape: _Shape, series: Array) -> Term:
    """Return the term of all that is less than the mode plus `gap`."""
    if gap < 0:
        rate = precision / shape.gamma
        t = -gap * rate
        value, d_t, d_tau = _log_tail(t, 2 * shape.left, shape, series)
        return value, d_t * rate, -d_t * t, 2 * (1 - shape.left) - d_t * t, d_tau
    rate = precision * shape.gamma
    t = gap * rate
    value, d_t, d_tau = _log_tail(t, 2 / (1 + shape.gamma**2), shape, series)
    rest, d_rest = math.exp(value), (0.0, -d_t * rate, -d_t * t, d_t * t - 2 * shape.left, d_tau)
    return _add((math.log1p(-rest), 0.0, 0.0, 0.0, 0.0), -rest / (1 - rest), d_rest)


@inner
def _log_above(gap: float, precision: float, shape: _Shape, series: Array) -> Term:
    mirror = _log_below(-gap, precision, _mirrored(shape), series)
    return mirror[0], -mirror[1], mirror[2], -mirror[3], mirror[4]


@inner
def _log_cell(gap: float, cell: float, precision: float, shape: _Shape, series: Array) -> Term:
    """Return the term of the cell about the mode plus `gap`, from the tail that it is nearer."""
    side = shape if gap < 0 else _mirrored(shape)
    most = _log_below(cell / 2 - abs(gap), precision, side, series)
    term = _log_sum(most, _log_below(-cell / 2 - abs(gap), precision, side, series), -1.0)
    return term if gap < 0 else (term[0], -term[1], term[2], -term[3], term[4])


@inner
def _log_densities(
    errors: Array, mu: Array, log_sigma: Array, precision: Array, shape: _Shape, terms: Array
) -> None:
    """Fill `terms` as if no error were censored or rounded.

    The logarithms have a loop to themselves, so that the rest is done several errors at a time.
    """
    skew, unskew, tau, count = shape.gamma, 1 / shape.gamma, shape.tau, len(errors)
    peak = shape.constant + math.log(2 / (skew + unskew))
    peak_by_gamma, work = (unskew - skew) / (unskew + skew), np.empty((5, count))
    rate, t, fall, d_t, d_tau = work[0], work[1], work[2], work[3], work[4]
    for i in range(count):
        rate[i] = precision[i] * (unskew if errors[i] < mu[i] else skew)
        t[i] = (errors[i] - mu[i]) * rate[i]
    for i in range(count):
        fall[i] = math.log(1 + tau * t[i] * t[i])
    for i in range(count):
        fall[i], d_t[i], d_tau[i] = _fall(t[i], tau, fall[i])
    for i in range(count):
        if not (tau > _TINY and abs(t[i]) < _HUGE):
            fall[i], d_t[i], d_tau[i] = log_kernel(t[i], tau)
        terms[0, i], terms[1, i] = peak - log_sigma[i] + fall[i], -d_t[i] * rate[i]
        terms[2, i], terms[3, i] = -1 - d_t[i] * t[i], peak_by_gamma + d_t[i] * abs(t[i])
        terms[4, i] = shape.constant_by_tau + d_tau[i]


@inner
def _run_end(values: Array, start: int, count: int) -> int:
    """Return where the run of equal values from `start` ends. A single value stands for all."""
    for i in range(start + 1, len(values)):
        if values[i] != values[start]:
            return i
    return count


@jit
def censored_terms(
    errors: Array,
    mu: Array,
    log_sigma: Array,
    gamma: Array,
    tau: Array,
    edges: Array,
    cell: Array,
    exact: Array,
    joint_tails: bool,
) -> Array:
    """Return the fields of `Terms` as the rows of one array, with a column for each error.

    Every argument has an entry for each error, except that `gamma` and `tau` may have one for all.
    An error with a positive `cell` is rounded, and stands for the interval of that width. `exact`
    is the probability that a forecast is exactly right, beyond what rounding explains.
    `joint_tails` asks for L_B, which does not know in which tail a censored error fell.
    """
    count = len(errors)
    for length in (len(mu), len(log_sigma), len(edges), len(cell), len(exact)):
        if length != count or len(gamma) not in (1, count) or len(tau) not in (1, count):
            raise ValueError("The errors, their bounds and their parameters differ in length.")
    terms, series = np.empty((5, count)), np.empty((_SERIES_TERMS, 2))
    precision, none = np.exp(-log_sigma), (0.0, 0.0, 0.0, 0.0, 0.0)
    shape, end = _Shape(0.0, 0.0, 0.0, 0.0, 0.0), 0
    for i in range(count):
        if i == end:  # A run of errors with one shape begins.
            end = min(_run_end(gamma, i, count), _run_end(tau, i, count))
            shape = _shape_of(gamma[i % len(gamma)], tau[i % len(tau)], series)
            run = errors[i:end], mu[i:end], log_sigma[i:end], precision[i:end]
            _log_densities(*run, shape, terms[:, i:end])
        error = errors[i]
        inside = edges[i, INNER_LOWER] <= error <= edges[i, INNER_UPPER]
        if inside and cell[i] == 0 and exact[i] == 0:
            continue
        below, above = _shares(error, edges, i, cell[i])
        kept, term, low, high = 1 - below - above, none, none, none
        if kept > 0 and cell[i] > 0:
            term = _add(none, kept, _log_cell(error - mu[i], cell[i], precision[i], shape, series))
        elif kept > 0:
            term = _add(
                none, kept, (terms[0, i], terms[1, i], terms[2, i], terms[3, i], terms[4, i])
            )
        if below > 0 or (joint_tails and kept < 1):
            start = -_threshold_above(-edges[i, INNER_LOWER], -edges[i, LOWER], cell[i])
            low = _log_below(start - mu[i], precision[i], shape, series)
        if above > 0 or (joint_tails and kept < 1):
            start = _threshold_above(edges[i, INNER_UPPER], edges[i, UPPER], cell[i])
            high = _log_above(start - mu[i], precision[i], shape, series)
        if joint_tails and kept < 1:
            low = high = _log_sum(low, high, 1.0)
        term = _add(_add(term, below, low), above, high)
        if exact[i] > 0:
            term = _add(term, 1.0, (math.log1p(-exact[i]), 0.0, 0.0, 0.0, 0.0))
            if error == 0:
                hit = (math.log(exact[i]), 0.0, 0.0, 0.0, 0.0)
                term = _log_sum(hit, term, 1.0) if cell[i] > 0 and kept == 1 else hit
        terms[0, i], terms[1, i], terms[2, i], terms[3, i], terms[4, i] = term
    return terms
