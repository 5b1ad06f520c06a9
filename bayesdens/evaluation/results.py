"""What a statistical test returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from scipy.special import chdtrc


@dataclass(frozen=True, eq=False, repr=False)
class TestResult:
    """The outcome of a test. A small `pvalue` is evidence against the `null`.

    Attributes
    ----------
    name, null
        The test, and its null hypothesis in words.
    statistic, pvalue
        The test's statistic, and the probability of one as extreme if the null is true.
    n
        The number of observations used, after missing ones were dropped.
    df
        The degrees of freedom of a chi-squared or t statistic.
    parts
        The tests whose statistics add up to this one, by name.
    note
        Anything unusual about how the answer was reached.
    """

    __test__ = False  # Keeps pytest from collecting the class in users' test modules.

    name: str
    null: str
    statistic: float
    pvalue: float
    n: int
    _: KW_ONLY
    df: int | None = None
    parts: Mapping[str, "TestResult"] = field(default_factory=dict)
    note: str = ""

    def _figures(self) -> str:
        df = "" if self.df is None else f", df {self.df}"
        return f"statistic {self.statistic:.4g}{df}, p-value {self.pvalue:.3g}, n {self.n}"

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self._figures()}", f"Null: {self.null}"]
        lines += [f"{name}: {part._figures()}" for name, part in self.parts.items()]
        return "\n  ".join([*lines, self.note] if self.note else lines)


def chi_squared(
    name: str,
    null: str,
    statistic: float,
    df: int,
    n: int,
    *,
    parts: Mapping[str, TestResult] | None = None,
    note: str = "",
) -> TestResult:
    """Return the result for a statistic that is chi-squared under the null."""
    statistic = max(float(statistic), 0.0)
    pvalue = float(chdtrc(df, statistic))
    return TestResult(name, null, statistic, pvalue, n, df=df, parts=parts or {}, note=note)
