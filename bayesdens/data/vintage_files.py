"""A released path of `bayesdens.data.readers.vintage_files`."""

from bayesdens.data.readers.vintage_files import read_releases as read_releases
from bayesdens.data.readers.vintage_files import read_vintages as read_vintages
