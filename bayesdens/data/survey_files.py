"""A released path of `bayesdens.data.readers.survey_files`."""

from bayesdens.data.readers.survey_files import read_survey as read_survey
