"""The files that a command leaves in its output folder."""

import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from bayesdens.cli.shared_flags import ShowOptions
from bayesdens.exceptions import BayesdensWarning, InputError, SamplingWarning
from bayesdens.files import whole_folder, write_csv
from bayesdens.forecast.several import ForecastSet
from bayesdens.models.fit import Fit
from bayesdens.plots.fan import plot_fan
from bayesdens.plots.house_style import ChartStyle, using_style
from bayesdens.plots.report import write_report
from bayesdens.plots.style import new_figure, save_chart
from bayesdens.studies.briefing import Briefing
from bayesdens.studies.workbook import describe, write_tables

#: The outputs that one run writes and the next may not.
_OCCASIONAL = re.compile(
    r"fan(-.*)?\.(png|svg|pdf)|fit\.nc|backtest(-.*)?\.nc|grid-\d.*|report\.html|"
    r"(changes|scenario-paths|scenario-weights|path-events|conditions|parameters|scores|failures)"
    r"\.csv"
)
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_MOST_NAMED = 14


def file_names(names: Iterable[str], *, dots: bool = True) -> dict[str, str]:
    """Return a distinct and harmless file name for each name, also where case is ignored.

    Without `dots`, none can be mistaken for one of the other outputs.
    """
    used, found = set(), {}
    for name in names:
        safe = re.sub(r"[^\w.-]" if dots else r"[^\w-]+", "_", name[:60]) or "_"
        safe = f"_{safe}" if _RESERVED_ON_WINDOWS.fullmatch(safe) else safe
        while safe.casefold() in used:
            safe += "_"
        used.add(safe.casefold())
        found[name] = safe
    return found


def house_style(show: ShowOptions, own: Mapping[str, Any] | Path | None = None) -> ChartStyle:
    """Return a spec's `own` style, as the command's options change it."""
    flags = {} if show.limits else {"limits": "none"}
    with using_style(own), using_style(show.style, **flags) as style:
        return style


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _left_over(out: Path, scratch: Path) -> list[str]:
    """Return the outputs of an earlier run that this one does not replace."""
    folders = [out, *(out / path.name for path in sorted(scratch.iterdir()) if path.is_dir())]
    earlier = [
        path.relative_to(out)
        for folder in filter(Path.is_dir, folders)
        for path in sorted(folder.iterdir())
        if _OCCASIONAL.fullmatch(path.name) or os.path.isfile(path / "bands.csv")  # noqa: PTH113
    ]
    return [str(path) for path in earlier if not (scratch / path).exists()]


@contextmanager
def output_folder(out: Path, *inputs: Iterable[Path | None]) -> Iterator[Path]:
    """Yield a scratch folder as `whole_folder` does, and then say what was written.

    Open it before the work, so that a folder that cannot be written is refused before the wait.
    An output never replaces one of the command's `inputs`.
    """
    with whole_folder(out) as scratch:
        yield scratch
        written = sorted(scratch.iterdir())
        names = [path.name + "/" * path.is_dir() for path in written]
        for path in filter(None, chain(*inputs)):
            place, folder = path.resolve(), out.resolve()
            if place.is_relative_to(folder) and (scratch / place.relative_to(folder)).is_file():
                raise InputError(f"An output would replace {path}. Choose another --out.")
        stale = _left_over(out, scratch)
    print(f"Wrote {_listing(names)} to {out}.")
    if stale:
        print(f"warning: An earlier run left {_listing(stale)} in {out}.", file=sys.stderr)


@contextmanager
def noting_warnings(*, show: bool = True) -> Iterator[list[Warning | str]]:
    """Collect each distinct warning, since the reader of a report never sees the terminal."""
    noted: list[Warning | str] = []
    usual = warnings.showwarning

    def note(message: Warning | str, *where: Any, **options: Any) -> None:
        if str(message) not in map(str, noted) and (show or isinstance(message, BayesdensWarning)):
            noted.append(message)
            if show:
                usual(message, *where, **options)

    warnings.showwarning = note
    try:
        yield noted
    finally:
        warnings.showwarning = usual


def cautions(noted: Iterable[Warning | str], fit: Fit | None) -> list[str]:
    """Return the warnings for a report. That of a fit has its own section on the sampler."""
    ours = [one for one in noted if isinstance(one, BayesdensWarning)]
    return [str(one) for one in ours if fit is None or not isinstance(one, SamplingWarning)]


def write_summary(
    tables: Mapping[str, pd.DataFrame], notes: Sequence[tuple[str, str]], folder: Path
) -> None:
    """Write each table as CSV, and all of them as fan.xlsx."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    write_tables(tables, notes, folder / "fan.xlsx")


def write_fit(fit: Fit, folder: Path, *, everything: bool) -> None:
    """Write fit.nc and parameters.csv."""
    write_csv(fit.summary().reset_index(), folder / "parameters.csv")
    fit.save(folder / "fit.nc", everything=everything)


def report_options(briefing: Briefing) -> dict[str, Any]:
    """Return the options of `write_report` that show what `briefing` does."""
    shown = (
        "forecast",
        "levels",
        "region",
        "events",
        "path_events",
        "target",
        "title",
        "scenarios",
    )
    earlier = {name: fan.previous for name, fan in briefing.fans.items() if fan.previous}
    previous = ForecastSet(earlier) if briefing.several and earlier else earlier.get("")
    return {name: getattr(briefing, name) for name in shown} | {"previous": previous}


def write_outputs(
    fit: Fit | None,
    briefing: Briefing,
    folder: Path,
    *,
    formats: Iterable[str] = (),
    **report: Any,
) -> None:
    """Write a round's charts, tables, workbook and report into a scratch folder.

    Each of several variables gets its own fan-NAME.png. A forecast that no single fit made, such
    as a pool, has `fit` None. `report` holds further options of `write_report`.
    """
    write_summary(briefing.tables, describe(briefing), folder)
    stems = file_names(f"fan-{name}" if name else "fan" for name in briefing.fans).values()
    for stem, fan in zip(stems, briefing.fans.values(), strict=True):
        figure = new_figure()
        plot_fan(
            fan.forecast,
            briefing.levels,
            region=briefing.region,
            target=fan.target,
            previous=fan.previous,
            scenarios=fan.scenarios,
            title=briefing.title,
            ax=figure.subplots(),
        )
        for kind in dict.fromkeys(["png", *formats]):
            save_chart(figure, folder / f"{stem}.{kind}")
    write_report(fit, folder / "report.html", **report_options(briefing), **report)
