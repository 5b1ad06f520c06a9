"""A released path of `bayesdens.data.readers.spf_forecasts`."""

from bayesdens.data.readers.spf_forecasts import read_spf_forecasts as read_spf_forecasts
