"""``bayesdens inspect``: show what a file is read as."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bayesdens.data.readers.reading_options import ReadOptions

FileOptions = Annotated[ReadOptions | None, Parameter(name="*", group="Reading the file")]
"""The annotation that gives a command the readers' options."""


def inspect(file: Path, *, options: FileOptions = None) -> None:
    """Print, as tidy CSV, what a file is read as.

    The kind of data, and whatever was assumed or passed over, go to standard error.

    Parameters
    ----------
    file
        A track record, series, vintages, releases, survey histograms, published fans, draws or
        quantiles, as text, a workbook or Parquet.
    """
    from bayesdens.data.readers.recognise import recognise
    from bayesdens.files import csv_text

    reading = recognise(file, options)
    text = csv_text(reading.table)
    print(f"{file.name} was read as {reading.kind}.", *reading.notes, sep="\n", file=sys.stderr)
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
        return
    # The output is UTF-8 whatever the locale, like the files that bayesdens writes.
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
