"""A released path of `bayesdens.data.readers.fred`."""

from bayesdens.data.readers.fred import read_fred as read_fred
from bayesdens.data.readers.fred import read_fred_md as read_fred_md
from bayesdens.data.readers.fred import read_fred_qd as read_fred_qd
