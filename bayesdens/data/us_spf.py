"""A released path of `bayesdens.data.readers.us_spf`."""

from bayesdens.data.readers.us_spf import BINS as BINS
from bayesdens.data.readers.us_spf import read_us_spf as read_us_spf
