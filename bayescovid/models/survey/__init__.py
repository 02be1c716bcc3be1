"""A randomised survey experiment with yes-or-no outcomes."""

from bayescovid.models.survey.model import SurveyExperiment

__all__ = ["SurveyExperiment"]
