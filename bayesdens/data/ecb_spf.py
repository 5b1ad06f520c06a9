"""A released path of `bayesdens.data.readers.ecb_spf`."""

from bayesdens.data.readers.ecb_spf import read_ecb_spf as read_ecb_spf
