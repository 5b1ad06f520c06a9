"""Compiled scalar functions of the standard Student t, with their derivatives.

They take ``tau = 1 / nu``. Every one is smooth at ``tau = 0``, which is the normal, so large and
infinite degrees of freedom need no special case. Probabilities are in logs and keep their
relative accuracy however far out the argument lies.
"""

import math

import numba

from bayesdens.compiled import kernel

jit = kernel(nogil=True, no_cfunc_wrapper=True)
#: For functions that only compiled code calls. Without an entry from Python, they compile faster.
inner = numba.njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LOG_HALF = math.log(0.5)
_EPS = 2.3e-16
#: Coefficients of tau, tau**3, ... in the log constant, from Stirling's series.
STIRLING = (-1 / 4, 1 / 24, -1 / 20, 17 / 112, -31 / 36, 691 / 88)
#: Above these degrees of freedom the series is exact to rounding.
STIRLING_NU = 30.0


@jit
def log_constant(tau: float) -> tuple[float, float]:
    """Return the log density at zero and its derivative in tau."""
    if not 0.0 <= tau < math.inf:
        return math.nan, math.nan
    # Gamma's recurrence raises nu in steps of two until the series applies.
    small, ratio, slope, stretch = tau, 1.0, 0.0, 1.0
    while small > 1 / STIRLING_NU:
        ratio *= (1 + 2 * small) / (1 + small) ** 2
        slope -= stretch * small / ((1 + small) * (1 + 2 * small))
        stretch /= (1 + 2 * small) ** 2
        small /= 1 + 2 * small
    value, power = 0.5 * math.log(ratio) - _LOG_ROOT_2PI, 1.0
    for k, coefficient in enumerate(STIRLING):
        value += coefficient * power * small
        slope += stretch * coefficient * (2 * k + 1) * power
        power *= small * small
    return value, slope


@jit
def log_kernel(t: float, tau: float) -> tuple[float, float, float]:
    """Return the log density less its constant, and its derivatives in t and in tau."""
    if tau == 0.0:
        return -0.5 * t * t, -t, t * t * (t * t - 2) / 4
    x = tau * t * t
    slope = -(1 + tau) * t / (1 + x)
    if x < 1e-3:
        # log1p(x) / x and its derivative, whose closed forms cancel here.
        ratio = 1 + x * (-1 / 2 + x * (1 / 3 + x * (-1 / 4 + x * (1 / 5 - x / 6))))
        change = -1 / 2 + x * (2 / 3 + x * (-3 / 4 + x * (4 / 5 - x * 5 / 6)))
        half = 0.5 * t * t
        return -(1 + tau) * half * ratio, slope, -half * (ratio + (1 + tau) * t * t * change)
    log_base = math.log1p(x) if x < 1e300 else math.log(tau) + 2 * math.log(abs(t))
    d_tau = (log_base - (1 + tau) / (1 + 1 / x)) / (2 * tau * tau)
    return -(1 + tau) / (2 * tau) * log_base, slope, d_tau


@inner
def _central_series(t: float, tau: float) -> tuple[float, float]:
    """Return P(0 < T < t) / (t pdf(t)), a hypergeometric series, and its derivative in tau."""
    y = t * t / (1 + tau * t * t)
    term, log_slope, total, slope = 1.0, 0.0, 1.0, 0.0
    for n in range(1, 500, 2):
        term *= y * (1 + n * tau) / (n + 2)
        log_slope += n / (1 + n * tau) - y
        total += term
        slope += term * log_slope
        if term < 0.1 * _EPS * total:
            break
    return total, slope


@inner
def _tail_fraction(t: float, tau: float) -> tuple[float, float]:
    """Return the log of pdf(t) (1 + tau t^2) / (t P(T > t)), and its derivative in tau.

    Gauss's continued fraction, by Lentz's method. Its terms are all positive, and at tau = 0 it
    is Laplace's fraction for the normal's Mills ratio.
    """
    c, d, dc, dd, value, slope = 1.0, 0.0, 0.0, 0.0, 1.0, 0.0
    for n in range(1, 500):
        top, left, right = 1 + (n - 1) * tau, 1 + 2 * (n - 1) * tau, 1 + 2 * n * tau
        a = n * top / (left * right * t * t)
        da = a * ((n - 1) / top - 2 * (n - 1) / left - 2 * n / right)
        c, dc = 1 + a / c, (da - a * dc / c) / c
        d, dd = 1 / (1 + a * d), -(da * d + a * dd) / (1 + a * d) ** 2
        value *= c * d
        slope += dc / c + dd / d
        if abs(c * d - 1) <= _EPS:
            break
    return math.log(value), slope


@jit
def log_tail(t: float, tau: float) -> tuple[float, float, float]:
    """Return log P(T > t) for t >= 0, and its derivatives in t and in tau."""
    constant, d_constant = log_constant(tau)
    if math.isnan(t + constant):
        return math.nan, math.nan, math.nan
    fall, _, d_fall = log_kernel(t, tau)
    if fall == -math.inf:
        return -math.inf, 0.0, 0.0
    log_pdf, d_log_pdf = constant + fall, d_constant + d_fall
    if t < 3.0 and tau * t * t < 0.6:
        series, d_series = _central_series(t, tau)
        pdf = math.exp(log_pdf)
        tail = 0.5 - t * pdf * series
        return math.log(tail), -pdf / tail, -t * pdf * (series * d_log_pdf + d_series) / tail
    fraction, d_fraction = _tail_fraction(t, tau)
    log_mills = math.log(1 / t + tau * t) - fraction
    return (
        log_pdf + log_mills,
        -math.exp(-log_mills),
        d_log_pdf + t / (1 / t + tau * t) - d_fraction,
    )


@jit
def tail_quantile(tail: float, tau: float) -> float:
    """Return the t >= 0 with P(T > t) equal to `tail`, which is at most a half."""
    if not (tail >= 0.0 and tau >= 0.0):
        return math.nan
    if tail >= 0.5:
        return 0.0
    if tail == 0.0:
        return math.inf
    # The bivariate t's radius bounds the root from above. The log tail is concave in log t, so
    # Newton's method descends from there without overshooting.
    target = math.log(tail)
    depth = 2 * (_LOG_HALF - target)
    if tau * depth > 30:
        t = math.exp(min(0.5 * (tau * depth - math.log(tau)), 709.0))
    else:
        t = math.sqrt(math.expm1(tau * depth) / tau if tau > 0 else depth)
    for _ in range(100):
        value, slope, _ = log_tail(t, tau)
        step = (target - value) / (slope * t)
        t *= math.exp(step)
        if not abs(step) > 1e-9 or t == math.inf:
            break
    return t


@jit
def two_piece_log_cdf(z: float, gamma: float, tau: float) -> float:
    """Return the log cdf of the two-piece t with mode 0 and scale 1.

    Its log survival function is the same at ``-z`` and ``1 / gamma``.
    """
    if z < 0:
        return math.log(2 / (1 + 1 / gamma**2)) + log_tail(-z / gamma, tau)[0]
    return math.log1p(-2 / (1 + gamma**2) * math.exp(log_tail(z * gamma, tau)[0]))


@jit
def two_piece_quantile(p: float, gamma: float, tau: float) -> float:
    """Return the quantile of the two-piece t with mode 0 and scale 1."""
    left = gamma**2 / (1 + gamma**2)
    if p < left:
        return -gamma * tail_quantile(0.5 * p / left, tau)
    return tail_quantile(0.5 * (1 - p) * (1 + gamma**2), tau) / gamma
