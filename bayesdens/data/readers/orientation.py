"""Whether the rounds of a wide table run down or across, told from its labels and its shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdens.data.calendar import read_moment
from bayesdens.data.readers.date_labels import SEASONS, Numbered, Season, read_round


class Side(NamedTuple):
    """The labels along one side of a table, as far as can be told before they are read."""

    months: np.ndarray
    """Roughly when each label is, in months."""
    span: int
    """The months that a label covers, or that lie between dates."""
    named: float
    """The share of labels that only a round can have, such as "Spring 2020"."""
    by_day: bool

    @classmethod
    def of(cls, labels: Sequence[object]) -> "Side":
        """Describe labels. One that holds no date has NaN for its month."""
        months, spans, named = np.full(len(labels), np.nan), [], 0
        for i, label in enumerate(labels):
            date = read_round(label)
            named += date is not None and read_moment(label) is None
            if isinstance(date, Season):
                months[i], span = 12 * date.year + 3 * SEASONS.index(date.name), 3
            elif isinstance(date, Numbered):
                months[i], span = 12 * date.year + min(3 * date.number - 3, 11), 3
            elif moment := read_moment(date):
                month = moment.month or _likelier_month(moment.either, labels)
                months[i], span = 12 * moment.year + month - 1, moment.span
            else:
                continue
            spans.append(span)
        span = int(np.median(spans)) if spans else 0
        steps = np.diff(np.unique(months[~np.isnan(months)]))
        apart = 1 if not len(steps) else 12 if steps.min() >= 9 else 3 if steps.min() > 1 else 1
        return cls(months, span if span > 1 else apart, named / max(len(spans), 1), span < 3)


def _likelier_month(either: tuple[int, int] | None, labels: Sequence[object]) -> int:
    pairs = np.array([m.either for m in map(read_moment, labels) if m and m.either])
    varied = [(pairs[:, i].max() <= 12, len(set(pairs[:, i]))) for i in (0, 1)]
    return either[int(varied[1] >= varied[0])] if either else 1


def evidence_for_down(rows: Side, columns: Side, values: np.ndarray) -> int:
    """Return how many more signs there are that the rows are rounds than that the columns are.

    A sign that cannot be mistaken counts as many.
    """
    if abs(rows.named - columns.named) > 0.5:
        return 9 if rows.named > columns.named else -9
    # A round is never longer than its targets.
    for one, other, sign in ((rows, columns, 1), (columns, rows, -1)):
        finer = one.span < other.span and (not other.by_day or _yearly(other))
        finer |= one.span == other.span == 3 and not other.by_day and _within_quarters(one)
        if finer or (other.span == 12 and not other.by_day and one.by_day and not _yearly(one)):
            return 9 * sign
    span = max(rows.span, columns.span)
    down, across = rows.months // span, columns.months // span
    lead = np.where(np.isnan(values), np.nan, across - down[:, None])
    right, left = lead > 0, lead < 0
    if not (right.any() and left.any()):
        return 9 * (int(right.any()) - int(left.any())) or int(rows.by_day) - int(columns.by_day)
    filled = ~np.isnan(lead)
    down, across = down[filled.any(axis=1)], across[filled.any(axis=0)]
    signs = [
        # Targets end after the last round, and history begins before the first.
        across.max() - down.max(),
        down.min() - across.min(),
        # Forecasts keep within a few periods of their round, whereas history grows.
        _grows(-lead, axis=1) - _grows(lead, axis=0),
        # History is mostly repeated from one round to the next, and forecasts are revised.
        round(
            _repeated(np.where(left, values, np.nan)) - _repeated(np.where(right, values, np.nan).T)
        ),
        int(rows.by_day) - int(columns.by_day),
    ]
    return int(np.sign(signs).sum())


def like_vintages(rounds: Side, targets: Side, values: np.ndarray) -> bool:
    """Say whether every round, a row each, seems to forecast the last target, and none the past.

    Vintages look so if they are turned round, since the newest has a figure for every date.
    """
    filled = ~np.isnan(values) & ~np.isnan(rounds.months[:, None] + targets.months)
    down, across = np.nonzero(filled)
    if rounds.span != targets.span or rounds.named or len(set(down)) < 3:
        return False
    lead = targets.months[across] // targets.span - rounds.months[down] // targets.span
    last = across[targets.months[across].argmax()]
    return bool(lead.min() >= 0 and filled[down, last].all())


def _within_quarters(side: Side) -> bool:
    """Say whether dates mostly lie in a quarter's middle month, which no target's date does."""
    return side.by_day and bool(np.mean(side.months % 3 == 1) > 0.5)


def _yearly(side: Side) -> bool:
    """Say whether dates are all in the same month of the year, as those of annual targets are."""
    months = side.months[~np.isnan(side.months)]
    return len(months) > 2 and len(set((months % 12).tolist())) == 1


def _grows(depth: np.ndarray, axis: int) -> int:
    """Say whether the lines of a table reach ever further from the diagonal."""
    reach = np.nan_to_num(depth, nan=0).max(axis=axis)
    return int(len(np.unique(reach)) > max(3, 0.75 * np.count_nonzero(reach)))


def _repeated(values: np.ndarray) -> float:
    """Return the share of figures that equal the one above them."""
    steps = np.diff(values, axis=0)
    return float((steps == 0).sum() / max((~np.isnan(steps)).sum(), 1))
