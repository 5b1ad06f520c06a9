"""A released path of `bayesdens.data.readers.fan_files`."""

from bayesdens.data.readers.fan_files import PARAMETERS as PARAMETERS
from bayesdens.data.readers.fan_files import read_fan_parameters as read_fan_parameters
