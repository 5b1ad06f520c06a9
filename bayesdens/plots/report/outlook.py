"""One variable's forecast with all that stands beside it, and the numbers that are quoted of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdens.data.horizons import months_in
from bayesdens.distributions.base import Array
from bayesdens.forecast.core import Forecast
from bayesdens.plots.overlays import central_line
from bayesdens.plots.report.exhibits import chance, decimals, number
from bayesdens.plots.wording import display_name
from bayesdens.studies.events import Event
from bayesdens.studies.policy_targets import PolicyTarget

#: Risks are called balanced while the chance of an outturn above the projection is this near 50%.
_BALANCED = 0.05
#: Without a projection, they are called balanced while neither side of the fan is this much longer.
_LOPSIDED = 1.15


class Balance(NamedTuple):
    """Which way the risks lean, and the evidence for saying so."""

    side: str
    evidence: str


@dataclass(frozen=True)
class Outlook:
    """What the report says about one variable. A `row` is a position among its targets."""

    key: str
    forecast: Forecast
    levels: list[float]
    region: str | None
    events: dict[str, Event]
    target: PolicyTarget | None
    previous: Forecast | None
    scenarios: pd.DataFrame | None

    @property
    def name(self) -> str:
        """The name to print."""
        return display_name(self.key)

    @property
    def dated(self) -> bool:
        """Whether the targets are periods, and not bare steps."""
        return isinstance(self.forecast.targets, pd.PeriodIndex)

    @property
    def index(self) -> pd.Index:
        """The first column of a table with a row for each target."""
        return pd.Index(self.forecast.index.astype(str), name="Period" if self.dated else "Step")

    def when(self, row: int) -> str:
        """Return "in 2026Q4", or "at step 4"."""
        return f"{'in' if self.dated else 'at step'} {self.index[row]}"

    @cached_property
    def centre(self) -> Array:
        """The projection, or the median if there is none."""
        return central_line(self.forecast)[1]

    @cached_property
    def previous_centre(self) -> pd.Series | None:
        """The previous round's `centre` by target; NaN where it has none of the same kind."""
        previous = self.previous
        if previous is None:
            return None
        values = previous.median().to_numpy() if self.forecast.point is None else previous.point
        return pd.Series(values, previous.targets, dtype=float).reindex(self.forecast.targets)

    @property
    def centre_name(self) -> str:
        """What `centre` is."""
        return "Median" if self.forecast.point is None else "Projection"

    @cached_property
    def pieces(self) -> dict[float, list[Array]]:
        """For each level and row, the band as (lower, upper) rows; NaN in a censored tail."""
        bands = self.forecast.bands(self.levels, region=self.region)
        rows = bands.groupby("target", sort=False).ngroup().to_numpy()
        edges, levels = bands[["lower", "upper"]].to_numpy(), bands["level"].to_numpy()
        return {
            level: [edges[(levels == level) & (rows == row)] for row in range(len(self.forecast))]
            for level in self.levels
        }

    @cached_property
    def widest(self) -> float | None:
        """The highest level whose bands stay clear of the censored tails."""
        whole = [k for k, band in self.pieces.items() if np.isfinite(np.concatenate(band)).all()]
        return max(whole, default=None)

    @cached_property
    def widths(self) -> Array:
        """The width of the widest band at each row; NaN if that is not known."""
        return np.array([np.ptp(one) for one in self.pieces[self.widest or self.levels[0]]])

    @cached_property
    def focus(self) -> int:
        """The row to quote: the uncertain one nearest to a year ahead, or a third of the way."""
        forecast, ahead = self.forecast, self.forecast.horizons
        wanted = 12 / months_in(forecast.origins) if self.dated else ahead[(len(ahead) - 1) // 3]
        # Of two that are as near, the later is taken.
        gaps = np.abs(ahead - wanted - 0.01) + 1e6 * (self.widths == 0)
        return int(np.argmin(gaps))

    @property
    def quoted(self) -> list[int]:
        """The row of `focus`, and the last."""
        return sorted({self.focus, len(self.forecast) - 1})

    @cached_property
    def places(self) -> int:
        """The decimal places of a table, which show a typical band's width to three figures."""
        widths = self.widths[self.widths > 0]
        return max(decimals(np.median(widths) / 10), decimals(widths.min())) if len(widths) else 2

    @cached_property
    def rounded(self) -> int:
        """The decimal places of a sentence."""
        return min(decimals(self.widths[self.focus] / 1.5), self.places)

    @property
    def is_per_cent(self) -> bool:
        """Whether the units are percentages."""
        return (self.forecast.units or "").lower().startswith(("per cent", "percent ", "%"))

    def amount(self, value: float) -> str:
        """Return a value for a sentence."""
        return number(float(value), self.rounded) + "%" * self.is_per_cent

    def difference(self, value: float) -> str:
        """Return a gap between two values for a sentence."""
        return number(float(value), self.places) + " percentage points" * self.is_per_cent

    def span(self, level: float, row: int) -> str:
        """Return a band for a sentence."""
        return " or ".join(
            self.amount(low) if low == high else f"{self.amount(low)} to {self.amount(high)}"
            for low, high in self.pieces[level][row]
        )

    @cached_property
    def chances(self) -> dict[str, Array]:
        """The least and the most probability at each row of each event."""
        return {
            name: event.probability(self.forecast).to_numpy() for name, event in self.events.items()
        }

    @cached_property
    def above_projection(self) -> Array | None:
        """The least and the most probability at each row of an outturn above the projection."""
        point = self.forecast.point
        return None if point is None else self.forecast.probability(above=point).to_numpy()

    def _beyond(self, row: int, side: str, decile: float) -> str:
        """Return the chance of an outturn beyond an outer decile, or on it if that is a floor."""
        density = self.forecast.densities[row]
        if density.is_atom(decile):
            share = float(density.cdf(decile) if side == "below" else 1 - density.cdf_below(decile))
            end = "exactly" if decile in density.floor_and_ceiling else f"at or {side}"
            return f"a chance of {chance(share)} of an outturn {end} {self.amount(decile)}"
        return f"one chance in ten of an outturn {side} {self.amount(decile)}"

    def balance(self, row: int) -> Balance | None:
        """Return the balance of risks at a row; None if it is certain or cannot be told."""
        if self.widths[row] == 0:
            return None
        if self.above_projection is not None:
            low, high = self.above_projection[row]
            # What lies exactly on the projection, as at a floor, is on neither side.
            even = (1 - float(self.forecast.densities[row].mass(self.centre[row]))) / 2
            up, down = round(low - even, 2) > _BALANCED, round(even - high, 2) > _BALANCED
            if not (up or down) and high - low > 2 * _BALANCED:
                return None
            evidence = f"the chance of an outturn above the projection is {chance(low, high)}"
        else:
            low, high = self.forecast.take([row]).quantiles([0.1, 0.9]).iloc[0]
            above, below = high - self.centre[row], self.centre[row] - low
            if np.isnan(above + below):
                return None
            up, down = above > _LOPSIDED * below, below > _LOPSIDED * above
            evidence = f"there is {self._beyond(row, 'above', high)}, and "
            evidence += self._beyond(row, "below", low)
        side = "to the upside" if up else "to the downside" if down else "broadly balanced"
        return Balance(side, evidence)
