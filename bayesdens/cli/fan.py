"""`bayesdens fan`: from a track record to a fan chart. This module holds its options."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from bayesdens.cli.inspect import FileOptions
from bayesdens.cli.shared_flags import SEVERAL, ShowOptions
from bayesdens.data.readers.reading_options import ReadOptions
from bayesdens.exceptions import InputError

_MODEL, _ROUND = Parameter(group="The model"), Parameter(group="This round")
_SHOW, _MANY = Parameter(group="What to show"), Parameter(group="Several records")


def _is_value(word: str) -> bool:
    try:
        [float(part.rpartition("=")[2]) for part in word.split(",") if part]
    except ValueError:
        return False
    return True


def _values(words: list[str] | None, file: Path | None) -> tuple[list[str], Path | None]:
    """Return a flag's values, and the track record, which may have followed them."""
    words = list(words or ())
    if file is None and len(words) > 1 and not _is_value(words[-1]):
        file = Path(words.pop())
    if all(map(_is_value, words)):
        words = [part for word in words for part in word.split(",") if part]
    return words, file


def _names(words: list[str] | None, file: Path | None) -> tuple[list[str], Path | None]:
    """Return a flag's names of columns, and the track record, which may have followed them."""
    words = list(words or ())
    if file is None and len(words) > 1 and Path(words[-1]).suffix:
        file = Path(words.pop())
    return words, file


def fan(
    file: Path | None = None,
    /,
    *,
    out: Path = Path("bayesdens-output"),
    seed: int = 1,
    draws: int = 1000,
    projection: Annotated[list[str] | None, SEVERAL, _ROUND] = None,
    origin: Annotated[str | None, _ROUND] = None,
    covariate_values: Annotated[dict[str, float] | None, _ROUND] = None,
    floor: Annotated[float | None, _ROUND] = None,
    ceiling: Annotated[float | None, _ROUND] = None,
    alpha: Annotated[float, _MODEL] = 0.1,
    family: Annotated[
        Literal["two_piece_t", "two_piece_normal", "t", "normal"], _MODEL
    ] = "two_piece_t",
    adaptive: Annotated[bool, _MODEL] = True,
    term_structure: Annotated[bool, _MODEL] = True,
    scale_covariates: Annotated[list[str] | None, SEVERAL, _MODEL] = None,
    mode_covariates: Annotated[list[str] | None, SEVERAL, _MODEL] = None,
    by: Annotated[list[str] | None, SEVERAL, _MANY] = None,
    hierarchical: Annotated[bool, Parameter(negative=()), _MANY] = False,
    workers: Annotated[int | None, _MANY] = None,
    region: Annotated[Literal["shortest", "central"], _SHOW] = "shortest",
    horizons: Annotated[list[int] | None, SEVERAL, _SHOW] = None,
    levels: Annotated[list[float] | None, SEVERAL, _SHOW] = None,
    target: Annotated[list[str] | None, SEVERAL, _SHOW] = None,
    title: Annotated[str | None, _SHOW] = None,
    show: ShowOptions | None = None,
    options: FileOptions = None,
) -> None:
    """Turn a record of forecasts and outturns into a fan chart around its latest projection.

    It writes the chart (fan.png), a report (report.html), a workbook (fan.xlsx), its tables as
    CSV, and the saved fit and forecast (fit.nc, forecast.nc).

    Parameters
    ----------
    file
        The track record. Without one, the Bank of England's record for UK GDP growth.
    out
        The folder to write to.
    seed
        Fixes the random draws.
    draws
        The posterior draws from each of four chains.
    projection
        A projection that is not in the record: a file with a column of targets and one of values,
        or values such as 2026Q1=1.2 2026Q2=1.4.
    origin
        The round that the projection is from, where its targets do not tell. Without a projection,
        a past round, whose fan is drawn from what was known then.
    covariate_values
        The covariates at a round that is not in the record, as in --covariate-values.vix 18.
    floor
        The lowest possible outturn. The probability below it is held at the floor.
    ceiling
        The highest possible outturn.
    alpha
        The probability in the censored tails, which the fan does not describe; 0 for none.
    family
        The density of the forecast errors.
    adaptive
        Whether the fan follows recent errors and revisions, or is the same at all times.
    term_structure
        Whether the horizons share strength, or are fitted one by one.
    scale_covariates
        Columns of the file, known at each round, on which the fan's width depends.
    mode_covariates
        Columns of the file, known at each round, on which the fan's centre depends.
    by
        Draw a fan for each value of these columns, such as each country, or for each "sheet". Each
        gets a folder of its own. One that fails is reported, and the others are kept.
    hierarchical
        With --by, fit all the records in one model, so that short ones borrow from the rest.
    workers
        With --by, the number of processes. The default is one for each core, if there are many
        records.
    region
        Shortest bands, or central ones with equal tails.
    horizons
        The horizons to draw. The default is all in the projection.
    levels
        The probability inside each band. The default is 0.3 0.6 0.9, or as far as alpha allows.
    target
        A policy target: a number (2), a range (1 3), or a range with its central point (1 2 3).
    title
        The title of the chart.
    """
    targets, file = _values(target, file)
    projected, file = _values(projection, file)
    by, file = _names(by, file)
    scale_covariates, file = _names(scale_covariates, file)
    mode_covariates, file = _names(mode_covariates, file)
    reading = options.given() if options else {}
    covariates = [*scale_covariates, *mode_covariates]
    if file is None and (needless := [*reading, *["by"] * bool(by)]):
        raise InputError(f"--{needless[0].replace('_', '-')} needs a file to read.")
    if file is None and covariates:
        raise InputError("Covariates are columns of your own file: name the file.")
    if unused := set(covariate_values or ()) - set(covariates):
        raise InputError(f"{min(unused)} is not among --scale-covariates or --mode-covariates.")
    if hierarchical and not by:
        raise InputError("--hierarchical fits several records together: say which with --by.")
    if not all(map(_is_value, targets)) or any("=" in word for word in targets):
        raise InputError(f"--target takes one, two or three numbers, not {' '.join(targets)!r}.")

    from bayesdens.cli.fan_runs import draw_fans
    from bayesdens.cli.fan_steps import FanPlan, band_levels
    from bayesdens.models.censored import CensoredErrors
    from bayesdens.studies.policy_targets import check_target

    model = CensoredErrors(
        alpha=alpha,
        family=family,
        region=region,
        adaptive=adaptive,
        term_structure=term_structure,
        horizons=tuple(horizons) if horizons else None,
        scale_covariates=tuple(scale_covariates),
        mode_covariates=tuple(mode_covariates),
    )
    plan = FanPlan(
        model=model,
        sampling={"seed": seed, "draws": draws},
        projection=projected if all(map(_is_value, projected)) else Path(" ".join(projected)),
        origin=origin,
        covariate_values=covariate_values or {},
        floor=floor,
        ceiling=ceiling,
        levels=band_levels(levels, alpha),
        target=check_target([float(word) for word in targets] or None),
        title=title,
        show=show or ShowOptions(),
        notation={name: reading[name] for name in ("decimal", "dayfirst") if name in reading},
    )
    if covariates:
        reading["covariates"] = list(dict.fromkeys([*reading.get("covariates", ()), *covariates]))
    draw_fans(
        plan, file, ReadOptions(**reading), out, by=by, hierarchical=hierarchical, workers=workers
    )
