"""A released path of `bayesdens.data.readers.series_files`."""

from bayesdens.data.readers.series_files import read_series as read_series
