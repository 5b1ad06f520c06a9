"""A released path of `bayesdens.data.readers.official_series`."""

from bayesdens.data.readers.official_series import read_eurostat as read_eurostat
from bayesdens.data.readers.official_series import read_oecd as read_oecd
from bayesdens.data.readers.official_series import read_ons as read_ons
