"""The two-piece t and the two-piece normal as PyMC distributions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayesdens.distributions.student_t_ops import log_pdf, log_tail, tail_quantile

_DOMAIN = "sigma > 0, gamma > 0, nu > 0"


def _log_cdf(z: Any, gamma: Any, nu: Any) -> Any:
    """Return the log cdf at mode 0 and scale 1. At ``-z`` and ``1 / gamma`` it is the log sf."""
    left, endless = z < 0, pt.isinf(z)
    z = pt.switch(endless, 0.0, z)
    half = log_tail(pt.switch(left, -z / gamma, z * gamma), 1 / nu)
    beyond = np.log(2) - pt.log1p(pt.switch(left, 1 / gamma, gamma) ** 2) + half
    value = pt.switch(left, beyond, pt.log1mexp(pt.switch(left, -1.0, beyond)))
    return pt.switch(endless, pt.switch(left, -np.inf, 0.0), value)


def two_piece_quantile(p: Any, gamma: Any, nu: Any) -> Any:
    """Return the symbolic quantile at mode 0 and scale 1."""
    left = p < gamma**2 / (1 + gamma**2)
    tail = pt.switch(left, p * (1 + gamma**-2.0), (1 - p) * (1 + gamma**2)) / 2
    return pt.switch(left, -gamma, 1 / gamma) * tail_quantile(tail, 1 / nu)


def _standardise(value: Any, mu: Any, sigma: Any) -> Any:
    """Return (value - mu) / sigma, with no gradient at an infinite censoring bound."""
    endless = pt.isinf(value)
    return pt.switch(endless, value, (pt.switch(endless, 0.0, value) - mu) / sigma)


class TwoPieceStudentTRV(SymbolicRandomVariable):
    """Draws a t's distance from the mode, and then its side."""

    name = "two_piece_t"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("TwoPieceStudentT", "\\operatorname{TwoPieceStudentT}")

    @classmethod
    def rv_op(cls, *parameters: Any, size: Any = None, rng: Any = None) -> Any:
        mu, sigma, gamma, nu = inputs = [_double(p) for p in parameters]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*inputs, ndims_params=cls.ndims_params)
        # NumPy's t is NaN at infinity; at 1e20 it is the normal to rounding.
        after, t = pt.random.t(pt.minimum(nu, 1e20), size=size, rng=rng, return_next_rng=True)
        after, u = pt.random.uniform(size=size, rng=after, return_next_rng=True)
        draws = mu + sigma * abs(t) * pt.switch(u < gamma**2 / (1 + gamma**2), -gamma, 1 / gamma)
        return cls(inputs=[rng, size, *inputs], outputs=[after, draws])(rng, size, *inputs)


class TwoPieceStudentT(Continuous):
    r"""The two-piece Student t, on the real line.

    With :math:`t_\nu` the standard t density,

    .. math::

        f(x) = \frac{2}{\sigma (\gamma + 1/\gamma)} \, t_\nu\!\left(\frac{x - \mu}{s}\right),
        \qquad s = \sigma\gamma \text{ below } \mu, \quad s = \sigma/\gamma \text{ above it}.

    Parameters
    ----------
    mu
        The mode.
    sigma
        The geometric mean of the two scales (sigma > 0).
    gamma
        The skew (gamma > 0). Values above 1 skew to the left.
    nu
        The degrees of freedom (nu > 0), which may be infinite.
    """

    rv_type = TwoPieceStudentTRV
    rv_op = TwoPieceStudentTRV.rv_op

    @classmethod
    def dist(
        cls, mu: Any = 0.0, sigma: Any = 1.0, gamma: Any = 1.0, nu: Any = None, **kwargs: Any
    ) -> Any:
        if nu is None:
            raise TypeError("TwoPieceStudentT needs nu, its degrees of freedom.")
        return super().dist([_double(p) for p in (mu, sigma, gamma, nu)], **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, sigma: Any, gamma: Any, nu: Any) -> Any:
        mode = pt.broadcast_arrays(mu, sigma, gamma, nu)[0]
        return mode if rv_size_is_none(size) else pt.full(size, mode)

    def logp(value: Any, mu: Any, sigma: Any, gamma: Any, nu: Any) -> Any:
        z = (value - mu) / sigma
        result = log_pdf(z * pt.switch(z < 0, 1 / gamma, gamma), 1 / nu)
        result += pt.log(2 / (sigma * (gamma + 1 / gamma)))
        return check_parameters(result, sigma > 0, gamma > 0, nu > 0, msg=_DOMAIN)

    def logcdf(value: Any, mu: Any, sigma: Any, gamma: Any, nu: Any) -> Any:
        result = _log_cdf(_standardise(value, mu, sigma), gamma, nu)
        return check_parameters(result, sigma > 0, gamma > 0, nu > 0, msg=_DOMAIN)

    def logccdf(value: Any, mu: Any, sigma: Any, gamma: Any, nu: Any) -> Any:
        result = _log_cdf(-_standardise(value, mu, sigma), 1 / gamma, nu)
        return check_parameters(result, sigma > 0, gamma > 0, nu > 0, msg=_DOMAIN)

    def icdf(value: Any, mu: Any, sigma: Any, gamma: Any, nu: Any) -> Any:
        result = check_icdf_value(mu + sigma * two_piece_quantile(value, gamma, nu), value)
        return check_icdf_parameters(result, sigma > 0, gamma > 0, nu > 0, msg=_DOMAIN)


class TwoPieceNormal(TwoPieceStudentT):
    """The two-piece normal for PyMC: `TwoPieceStudentT` with infinite degrees of freedom.

    Parameters
    ----------
    mu
        The mode.
    sigma
        The geometric mean of the standard deviations of the two halves.
    gamma
        The skew. The standard deviation is ``sigma * gamma`` below the mode and ``sigma /
        gamma`` above it, so values above 1 skew to the left.
    """

    rv_op = TwoPieceStudentTRV.rv_op

    @classmethod
    def dist(cls, mu: Any = 0.0, sigma: Any = 1.0, gamma: Any = 1.0, **kwargs: Any) -> Any:  # type: ignore[override]
        return super().dist(mu, sigma, gamma, np.inf, **kwargs)


def _double(value: Any) -> Any:
    return pt.as_tensor(value).astype("float64")
