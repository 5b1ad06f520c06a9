"""A released path of `bayesdens.data.readers.greenbook`."""

from bayesdens.data.readers.greenbook import read_greenbook as read_greenbook
