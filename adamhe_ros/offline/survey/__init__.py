"""Find what a recording holds, with no parameter file and for no kind of model in particular."""

from adamhe_ros.offline.survey.survey import survey_recording

__all__ = ["survey_recording"]
