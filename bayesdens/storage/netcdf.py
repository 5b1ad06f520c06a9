"""The saved file: ArviZ's groups, a group with the manifest and its arrays, and a checksum."""

import hashlib
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdens import __version__
from bayesdens.exceptions import InputError
from bayesdens.files import PathLike, whole_file
from bayesdens.storage.encoding import Decoder, Encoder
from bayesdens.storage.storable import Storable

if TYPE_CHECKING:
    from xarray import DataTree

FORMAT_VERSION = 2
_GROUP = "bayesdens"
#: The file ends with this and the SHA-256 of all before it. HDF5 ignores what follows its data.
_SEAL = b"\nbayesdens sha256 "
_SEAL_LENGTH = len(_SEAL) + 64

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OTHER_FORMATS = {
    **dict.fromkeys(_SPREADSHEETS, "For a workbook, use bayesdens.write_workbook(forecast, path)."),
    **dict.fromkeys(
        (".csv", ".tsv", ".txt", ".json", ".parquet"), "For a table, write forecast.bands()."
    ),
    **dict.fromkeys((".png", ".svg", ".pdf", ".jpg"), "For a chart, use bayesdens.plot_fan."),
    **dict.fromkeys((".html", ".htm"), "For a report, use bayesdens.write_report."),
}


def _seal(contents: bytes | memoryview) -> bytes:
    return _SEAL + hashlib.sha256(contents).hexdigest().encode()


def save(value: Storable, path: PathLike, *, everything: bool = False) -> None:
    """Write `value` to `path`, whole or not at all.

    Without `everything`, a fit's ArviZ groups that can be computed again are left out.
    """
    import xarray as xr

    if advice := _OTHER_FORMATS.get(Path(path).suffix.lower()):
        raise InputError(
            f"Cannot save {Path(path).name}: save writes netCDF, so end the name in .nc. {advice}"
        )
    encoder = Encoder(everything=everything)
    manifest = json.dumps(encoder.encode(value), allow_nan=False)
    tree = xr.DataTree() if encoder.tree is None else encoder.tree.copy()
    tree[_GROUP] = xr.Dataset(
        {
            "manifest": manifest,
            "numbers": ("number", np.concatenate([[0.0], *encoder.numbers])[1:]),
        },
        attrs={"format_version": FORMAT_VERSION, "bayesdens_version": __version__},
    )
    # HDF5 does not recover from a full disk, so the file is put together in memory.
    contents = bytes(tree.to_netcdf(engine="h5netcdf"))
    with whole_file(path) as scratch:
        scratch.write_bytes(contents + _seal(contents))


def _open(path: PathLike, *, verify: bool) -> "DataTree":
    """Return the file's groups, if it is whole and in a format that this release reads."""
    import xarray as xr

    if not Path(path).is_file():
        raise InputError("there is no such file.")
    try:
        contents = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}.") from error
    body, ending = memoryview(contents)[:-_SEAL_LENGTH], contents[-_SEAL_LENGTH:]
    sealed = ending.startswith(_SEAL)
    # This comes first because the HDF5 library can hang on a damaged file.
    if verify and sealed and ending != _seal(body):
        raise InputError("it is damaged, since its contents do not match its checksum.")
    try:
        with xr.open_datatree(io.BytesIO(contents), engine="h5netcdf", phony_dims="sort") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError("it is damaged, cut short or not netCDF.") from error
    if _GROUP not in tree.children or "format_version" not in tree[_GROUP].attrs:
        raise InputError("it is netCDF, but bayesdens did not save it.")
    version = tree[_GROUP].attrs["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format {version}, and this bayesdens reads formats up to {FORMAT_VERSION}. "
            "Upgrade bayesdens."
        )
    if verify and version > 1 and not sealed:
        raise InputError(
            "its checksum is missing, so it is damaged or another program has rewritten it. "
            "If you trust it, open it with bayesdens.load(path, verify=False)."
        )
    return tree


def load(path: PathLike, *, verify: bool = True) -> Any:
    """Open a saved fit or forecast, from this release or any earlier one.

    Loading never imports or runs anything that the file names. To open the fit of a model of
    your own, define or import its class first. ArviZ groups that were left out to keep the file
    small, such as the pointwise log likelihood, are computed when they are first used.

    Parameters
    ----------
    path
        A file written by the `save` method of a fit or a forecast.
    verify : default True
        Whether to refuse a file that has changed since it was saved.

    Returns
    -------
    Fit, Forecast or ForecastSet
        Whichever was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, not from bayesdens, or from a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import bayesdens as bd
    >>> fit = bd.RollingRMSE().fit(bd.datasets.uk_gdp())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.nc")
    ...     bd.load(f"{folder}/fit.nc").model
    RollingRMSE()
    """
    try:
        tree = _open(path, verify=verify)
    except InputError as error:
        raise InputError(f"Cannot open {path}: {error}") from error
    group = tree[_GROUP]
    opening = f"Cannot open {path}, saved by bayesdens {group.attrs.get('bayesdens_version')}"
    try:
        decoder = Decoder(group["numbers"].to_numpy(), tree.drop_nodes(_GROUP))
        return decoder.decode(json.loads(group["manifest"].item()))
    except InputError as error:
        raise InputError(f"{opening}: {error}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{opening}: it is damaged, or needs a newer release ({error})."
        ) from error
