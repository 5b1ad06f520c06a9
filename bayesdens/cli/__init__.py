"""The `bayesdens` command. Each subcommand imports what it needs only when it runs."""

import io
import logging
import os
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence
from itertools import pairwise

from cyclopts import App, CycloptsError

from bayesdens import __version__
from bayesdens.cli.stopping import StopRequest, stopping_on_request
from bayesdens.exceptions import BayesdensWarning, InputError

_COMMANDS = {
    "fan:fan": "Turn a record of forecasts and outturns into a fan chart.",
    "inspect:inspect": "Print, as tidy CSV, what a file is read as.",
    "evaluate:evaluate": "Score saved or foreign forecasts, and test their calibration.",
    "specs:run": "Fit the model in a spec file, and write its forecast.",
    "specs:backtest": "Backtest the model in a spec file in real time.",
    "specs:sensitivity": "Find out how much of a spec file's forecast is its prior.",
}

app = App(
    name="bayesdens",
    help="Bayesian density forecasts, fan charts and their evaluation.",
    version=__version__,
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
for _position, (_place, _summary) in enumerate(_COMMANDS.items()):
    app.command(
        f"bayesdens.cli.{_place}", name=_place.split(":")[1], help=_summary, sort_key=_position
    )


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    kind = "" if issubclass(category, BayesdensWarning) else f"{category.__name__}: "
    print(f"warning: {kind}{message}", file=sys.stderr)


def _with_bare_flags(words: Sequence[str]) -> list[str]:
    """Give `--previous` the value "last" where it has none."""
    full = []
    for word, following in pairwise([*words, "--"]):
        full += [word, "last"] if word == "--previous" and following.startswith("--") else [word]
    return full


def _advice(error: Exception, words: Sequence[str]) -> str:
    """Return the command that reads a refused file, if the reader found one."""
    working = getattr(error, "working", None)
    if not working or words[0] not in ("fan", "inspect", "evaluate"):
        return ""
    prefix = "--record." if words[0] == "evaluate" else "--"
    flags: list[str] = []
    for name, value in working.items():
        flag = prefix + name.replace("_", "-")
        for key, one in value.items() if isinstance(value, dict) else [(None, value)]:
            for text in one if isinstance(one, list) else [one]:
                pair = [flag if key is None else f"{flag}.{key}", str(text)]
                flags += ["=".join(pair)] if pair[1].startswith("-") else pair
    return f" This reads it, if it is what you mean: {shlex.join(['bayesdens', *words, *flags])}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    arguments
        The words after `bayesdens`; by default those of this process.

    Returns
    -------
    int
        The exit status: 0 for success, 2 for a user's mistake, and 128 plus the signal's number
        for a run that was stopped.
    """
    os.environ.setdefault("MPLBACKEND", "Agg")
    if arguments is None:  # The process is this command's own.
        logging.basicConfig(format="%(message)s")  # Otherwise PyMC reports its every step.
    elif isinstance(arguments, str):
        arguments = shlex.split(arguments)
    for stream in (sys.stdout, sys.stderr):
        # A legacy code page lacks some letters of names and symbols. They are written as escapes.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with stopping_on_request(), warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            app(_with_bare_flags(words), exit_on_error=False, print_error=False)
    except (InputError, CycloptsError) as error:
        print(
            "bayesdens:", " ".join(str(error).splitlines()) + _advice(error, words), file=sys.stderr
        )
        return 2
    except KeyboardInterrupt as stop:
        print("bayesdens: interrupted. Earlier outputs are unchanged.", file=sys.stderr)
        return 128 + (stop.number if isinstance(stop, StopRequest) else signal.SIGINT)
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
