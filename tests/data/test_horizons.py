import pandas as pd
import pytest

from bayesdens import InputError
from bayesdens.data.horizons import horizons_between
from bayesdens.data.period_labels import period_label


@pytest.mark.parametrize(
    ("origin", "target", "horizon"),
    [
        (pd.Period("2024-10", "M"), pd.Period("2025", "Y"), 14),
        (pd.Period("2024-10", "M"), pd.Period("2025", "Y-MAR"), 5),
        (pd.Period("2024Q2"), pd.Period("2024", "Y"), 2),
        (pd.Period("2024Q2"), pd.Period("2025Q1"), 3),
    ],
)
def test_the_horizon_counts_to_the_end_of_the_target(origin, target, horizon):
    assert horizons_between(pd.PeriodIndex([origin]), pd.PeriodIndex([target])) == [horizon]


def test_an_origin_longer_than_its_target_is_refused():
    with pytest.raises(InputError, match="longer than a target"):
        horizons_between(pd.PeriodIndex(["2024"], freq="Y"), pd.PeriodIndex(["2025Q1"], freq="Q"))


@pytest.mark.parametrize(
    ("period", "style", "label"),
    [
        (pd.Period("2000", "Y-MAR"), "{first}-{last2}", "1999-00"),
        (pd.Period("2019", "Y-SEP"), "FY{last}", "FY2019"),
        (pd.Period("2025Q1", "Q-MAR"), "{first}/{last2} Q{quarter}", "2024/25 Q1"),
        (pd.Period("2025Q1"), None, "2025Q1"),
    ],
)
def test_labels_follow_their_style(period, style, label):
    assert period_label(period, style) == label
