"""A released path of `bayesdens.data.readers.record_files`."""

from bayesdens.data.readers.record_files import read_track_record as read_track_record
