"""Fixed-horizon densities from fixed-event surveys, after Ganics, Rossi & Sekhposyan (2019)."""

from bayesdens.models.survey.fit import SurveyEstimate, SurveyFit
from bayesdens.models.survey.histogram_fits import fit_histogram, fit_histograms
from bayesdens.models.survey.model import SurveyCombination

__all__ = ["SurveyCombination", "SurveyEstimate", "SurveyFit", "fit_histogram", "fit_histograms"]
