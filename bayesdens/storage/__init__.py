"""Saving and loading fits and forecasts as netCDF. docs/file-formats.md specifies the format."""

from bayesdens.storage.encoding import fingerprint
from bayesdens.storage.netcdf import FORMAT_VERSION, load, save
from bayesdens.storage.storable import Storable, stored_fields

__all__ = ["FORMAT_VERSION", "Storable", "fingerprint", "load", "save", "stored_fields"]
