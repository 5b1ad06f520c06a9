"""The aggregated risks: forecasts, and the effects that explain them."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdens.distributions.base import Array, Density, Family, Seed
from bayesdens.distributions.sgn import RATE, sgn_from_mode_quantile, sgn_from_moments
from bayesdens.distributions.two_piece_forms import (
    two_piece_from_mean,
    two_piece_from_mode_quantile,
    two_piece_from_moments,
)
from bayesdens.exceptions import EstimationWarning, InputError
from bayesdens.forecast.core import Forecast
from bayesdens.forecast.draws import Draws
from bayesdens.forecast.mixture import Mixture
from bayesdens.forecast.several import ForecastSet
from bayesdens.judgment.risks import error_moments, input_copula
from bayesdens.judgment.risks.risk_layout import Judged, Layout
from bayesdens.judgment.risks.sources import NONE, Allocation, allocation_count
from bayesdens.limits import MAX_DRAWS, check_count, check_limit

#: Some posterior draws are bound to need the last resort. It is worth a warning beyond this.
_NOTABLE_FACTOR = 1.01


@dataclass(frozen=True, eq=False, repr=False)
class RiskAssessment:
    """The result of aggregating risks, at point estimates or over posterior draws.

    `RiskAggregation.estimate` returns one, and a fit has one as `assessment`.

    Attributes
    ----------
    layout
        The model and its baseline, as arrays over inputs and periods.
    judged
        The inputs' standard deviations, mode quantiles and correlations at each draw.
    seed
        Fixes the simulated paths.
    """

    layout: Layout
    judged: Judged
    seed: int

    @property
    def method(self) -> str:
        """The method of aggregation."""
        return str(self.layout.model.method)

    @cached_property
    def _inputs(self) -> Family:
        """The inputs' marginal distributions, shaped (draw, element)."""
        two_piece = self.method in ("bank", "two_piece_moments", "two_piece_copula")
        family = two_piece_from_mode_quantile if two_piece else sgn_from_mode_quantile
        return family(
            0.0, self.judged.sd, np.clip(self.judged.mode_quantile, 1.0001e-6, 1 - 1.0001e-6)
        )

    @cached_property
    def _theorems(self) -> tuple[error_moments.ErrorMoments, list[Allocation], list[Array]]:
        if self.method != "correlated":
            raise InputError("Only the method 'correlated' has sources to search for.")
        return error_moments.correlated(self.layout, self.judged, self._inputs)

    @cached_property
    def _moments(self) -> error_moments.ErrorMoments:
        if self.method == "correlated":
            return self._theorems[0]
        return error_moments.independent(self.layout, self._inputs)

    @cached_property
    def _factors(self) -> Array:
        """The sd after the last resort over the exact sd, shaped (variable, period)."""
        variance = self._moments.variance.mean(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(variance / (variance - self._moments.added.mean(axis=0)))

    def _density(self, p: int, h: int) -> Density:
        mean, variance, third, _ = (values[:, p, h] for values in self._moments)
        baseline = self.layout.baseline[p, h]
        with np.errstate(divide="ignore", invalid="ignore"):
            skewness = third / variance**1.5
        try:
            if self.method == "bank":
                family: Family = two_piece_from_mean(baseline, baseline + mean, variance)
            elif self.method == "two_piece_moments":
                family = two_piece_from_moments(baseline + mean, variance, skewness)
            else:
                # The last resort can leave no normal part at all, which is the family's limit.
                skewness = np.clip(skewness, -2 + 1e-8, 2 - 1e-8)
                family = sgn_from_moments(baseline + mean, variance, skewness)
        except InputError as error:
            place = f"{self.layout.variables[p]} for {self.layout.targets[h]}"
            raise InputError(
                f"The method {self.method!r} cannot describe {place}. {error}"
            ) from None
        return family.take(0) if len(mean) == 1 else Mixture(family)

    def simulate_inputs(self, size: int = 10_000, *, seed: Seed = None) -> pd.DataFrame:
        """Return joint draws of the inputs, with a column for each target and input.

        For "correlated" this is the construction of Theorem 2. After the last resort, its
        covariances are the expanded ones of Theorem 3. `size` is rounded up so that row ``i``
        comes from posterior draw ``i % n``. `seed` replaces the assessment's own.
        """
        check_limit(check_count("size", size), MAX_DRAWS, "draws")
        rng = np.random.default_rng(self.seed if seed is None else seed)
        layout, judged, inputs = self.layout, self.judged, self._inputs
        rounds = -(-size // len(judged.sd))
        if "copula" in self.method:
            values = input_copula.simulate(rng, layout, judged, inputs, rounds)
        else:
            values = inputs.rvs((rounds, *judged.sd.shape), rng)
        for b, (_, own) in enumerate(layout.blocks if self.method == "correlated" else ()):
            sd = judged.sd[:, own]
            slant = inputs.parameters["theta"][:, own] / (RATE * sd)
            z = error_moments.construct(
                rng, judged.correlations[b], slant, self._theorems[2][b], rounds
            )
            values[:, :, own] = inputs.mean()[:, own] + sd * z
        return pd.DataFrame(values.reshape(-1, values.shape[2]), columns=layout.elements)

    def paths(self, size: int | None = None, *, seed: Seed = None) -> ForecastSet:
        """Return simulated paths of all variables: the baseline plus the inputs' effects.

        `size` is their number, by default the model's `paths`. `seed` replaces the assessment's.
        """
        layout = self.layout
        inputs = self.simulate_inputs(layout.model.paths if size is None else size, seed=seed)
        values = layout.baseline[..., None] + layout.loadings @ inputs.to_numpy().T
        return self._forecasts([[Draws(one) for one in path] for path in values], joint=True)

    def _forecasts(self, densities: list[list[Density]], *, joint: bool) -> ForecastSet:
        layout, units, forecasts = self.layout, self.layout.data.units, {}
        for p, name in enumerate(layout.variables):
            history = layout.column(layout.data.history, name)
            notes: dict[str, Any] = {"method": self.method}
            if not joint:
                notes["adjustment_factors"] = self._factors[p].tolist()
            forecasts[name] = Forecast(
                layout.origin,
                layout.targets,
                densities[p],
                history=None if history is None else history.dropna(),
                name=name,
                units=units.get(name) if isinstance(units, dict) else units,
                point=layout.baseline[p],
                joint=joint,
                notes=notes,
            )
        return ForecastSet(forecasts)

    @cached_property
    def _usual(self) -> ForecastSet:
        if "copula" in self.method:
            return self.paths()
        count, periods = self.layout.baseline.shape
        densities = [[self._density(p, h) for h in range(periods)] for p in range(count)]
        return self._forecasts(densities, joint=False)

    def forecast(self, steps: int | None = None, *, seed: Seed = None) -> ForecastSet:
        """Return the forecast of each variable, up to the horizon `steps` or else to the last.

        Only a copula's forecast has paths, and uses `seed`.
        """
        result = (
            self.paths(seed=seed) if "copula" in self.method and seed is not None else self._usual
        )
        if steps is None:
            return result
        horizons = next(iter(result.values())).horizons
        if not horizons[0] <= steps <= horizons[-1]:
            raise InputError(f"steps must be from {horizons[0]} to {horizons[-1]}, not {steps}.")
        return ForecastSet({name: one.take(horizons <= steps) for name, one in result.items()})

    @property
    def _index(self) -> pd.MultiIndex:
        levels = [self.layout.variables, self.layout.targets]
        return pd.MultiIndex.from_product(levels, names=["variable", "target"])

    def effects(self) -> pd.DataFrame:
        """Return what the risks do to each variable and target.

        The columns are:

        mean_effect, mode_effect
            The forecast's mean and mode less the baseline. A copula's mode is a kernel estimate.
        mode_quantile
            The probability below the forecast's own mode: the paper's skewness effect.
        baseline_quantile
            The probability of an outturn below the baseline.
        sd, skewness
            The forecast's own.
        adjustment_factor
            The sd over the exact one: above 1 only after the last resort.
        """
        densities = [density for one in self._usual.values() for density in one.densities]
        rows = []
        for density, baseline in zip(densities, self.layout.baseline.ravel(), strict=True):
            mode = float(density.mode())
            rows.append(
                {
                    "baseline": baseline,
                    "mean_effect": density.mean() - baseline,
                    "mode_effect": mode - baseline,
                    "mode_quantile": density.cdf(mode),
                    "baseline_quantile": density.cdf(baseline),
                    "sd": density.std(),
                    "skewness": density.skewness(),
                }
            )
        table = pd.DataFrame(rows, self._index, dtype=float)
        return table.assign(adjustment_factor=self._factors.ravel())

    def contributions(self, measure: str = "mean") -> pd.DataFrame:
        """Return each input's part in a `measure`: the "mean" (the default) or the "variance".

        An input's part in the variance is its covariance with the variable, which may be negative.
        The parts sum to the exact variance, averaged over any posterior draws.
        """
        layout, judged = self.layout, self.judged
        if measure == "mean":
            parts = layout.loadings * self._inputs.mean().mean(axis=0)
        elif measure == "variance":
            covariance = np.diag(np.mean(judged.sd**2, axis=0))
            for b, (_, own) in enumerate(layout.blocks if layout.model.correlates else ()):
                sd = judged.sd[:, own]
                block = judged.correlations[b] * sd[:, :, None] * sd[:, None, :]
                covariance[np.ix_(own, own)] = block.mean(axis=0)
            parts = layout.loadings * (layout.loadings @ covariance)
        else:
            raise InputError(f"measure must be 'mean' or 'variance', not {measure!r}.")
        by_input = parts.reshape(len(self._index), layout.periods, -1).sum(axis=1)
        return pd.DataFrame(by_input, self._index, pd.Index(list(layout.risks), name="input"))

    def inputs(self) -> pd.DataFrame:
        """Return the sd, mode quantile, mean and skewness of each input, averaged over any draws.

        For "correlated", inputs of a block with the same `source` share their asymmetry.
        """
        columns = {"sd": self.judged.sd, "mode_quantile": self.judged.mode_quantile}
        columns |= {"mean": self._inputs.mean(), "skewness": self._inputs.skewness()}
        table = pd.DataFrame({k: v.mean(axis=0) for k, v in columns.items()}, self.layout.elements)
        if self.method == "correlated":
            lone = self.layout.alone & (table["skewness"].to_numpy() != 0)
            sources = np.where(lone, np.cumsum(lone) - 1, NONE)
            for (_, own), search in zip(self.layout.blocks, self._theorems[1], strict=True):
                own_sources = search.sources + sources.max() + 1
                sources[own] = np.where(search.sources == NONE, NONE, own_sources)
            table["source"] = pd.arrays.IntegerArray(sources + 1, sources == NONE)
        return table

    def search(self) -> pd.DataFrame:
        """Return how the search over C went in each block; for a fit, at the posterior mean.

        The columns are the number of `skewed` inputs, the `allocations` of them that exist, the
        matrices `checked`, the share of allocations `settled` (tried or ruled out) in the step that
        got least far, whether the search was `complete`, the `sources` chosen, the `shortfall` of
        the smallest eigenvalue, and the `theorem` that applies.
        """
        rows = {}
        for (block, _), one in zip(self.layout.blocks, self._theorems[1], strict=True):
            skewed, count = int(np.sum(one.sources != NONE)), int(one.sources.max()) + 1
            rows[block.title] = {
                "skewed": skewed,
                "allocations": float(min(allocation_count(skewed), 10**308)),
                "checked": one.checked,
                "settled": one.settled,
                "complete": one.complete,
                "sources": count,
                "shortfall": one.shortfall,
                "theorem": 3 if one.shortfall else 2 if count > 1 else 1,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("block")

    def cautions(self) -> list[str]:
        """Return, in words, the reasons not to take the forecasts at face value."""
        layout, lines = self.layout, []
        if layout.blocks and not layout.model.correlates:
            lines.append(f"The method {self.method!r} ignores the blocks' correlations.")
        if self.method != "correlated":
            return lines
        for title, row in self.search().iterrows():
            if not row["complete"]:
                aim = "an exact allocation" if row["shortfall"] else "one with fewer sources"
                lines.append(
                    f"The search in the block of {title} stopped after {row['checked']:,} "
                    f"matrices, with {100 * row['settled']:.6g}% of the allocations settled; "
                    f"{aim} may exist. Raise search_limit to go on."
                )
        p, h = np.unravel_index(np.argmax(self._factors), self._factors.shape)
        failed = any(one.shortfall for one in self._theorems[1])
        if self._factors[p, h] > _NOTABLE_FACTOR or (failed and len(self.judged.sd) == 1):
            lines.append(
                "No allocation was found that gives the inputs both their skews and their "
                "correlations, so the last resort widens the fans, by a factor of up to "
                f"{self._factors[p, h]:.3f} ({layout.variables[p]}, {layout.targets[h]}). Soften "
                "the skews or the correlations, split the block, or use method='copula'."
            )
        return lines

    def checked(self) -> "RiskAssessment":
        """Make the forecasts, so that any error shows now, and warn of each caution."""
        self.forecast()
        for line in self.cautions():
            warnings.warn(line, EstimationWarning, stacklevel=3)
        return self

    def __repr__(self) -> str:
        table = self.effects().to_string(float_format="{:.3f}".format)
        return "\n".join(
            [f"Risks aggregated by the method {self.method!r}", table, *self.cautions()]
        )
