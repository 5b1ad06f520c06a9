"""The options that several commands share. `--help` imports this module, so it stays light."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

#: Marks an option that takes several values after one flag.
SEVERAL = Parameter(consume_multiple=True, negative=())


@Parameter(name="*", group="What to show")
@dataclass(frozen=True, kw_only=True)
class ShowOptions:
    """What a round's outputs show beside the fan, and how they look.

    Parameters
    ----------
    previous
        The previous round, to draw behind this one and to tabulate what changed. Give its output
        folder or saved forecast. Or give a round's date, or nothing for the last one, to fit the
        track record again as it stood then.
    scenarios
        A file of alternative paths, with a column of targets and a column for each scenario.
    formats
        Further formats for the charts, besides PNG: svg, pdf or both.
    limits
        Whether the charts show the credible limits of the band edges.
    style
        A TOML file with a house style for the charts and the report.
    everything
        Also put in fit.nc the large arrays that bayesdens can compute again, such as the pointwise
        log likelihood. Only other programs need them there.
    """

    previous: str | None = None
    scenarios: Path | None = None
    formats: Annotated[
        list[Literal["png", "svg", "pdf"]] | None, SEVERAL, Parameter(alias="--format")
    ] = None
    limits: bool = True
    style: Path | None = None
    everything: Annotated[bool, Parameter(negative=())] = False


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class SpecOptions:
    """The options of the commands that take a spec.

    Parameters
    ----------
    out
        The folder to write to. The default is named after the spec.
    seed
        Replaces the spec's seed.
    draws
        Replaces the spec's number of draws from each chain.
    """

    out: Path | None = None
    seed: int | None = None
    draws: int | None = None
