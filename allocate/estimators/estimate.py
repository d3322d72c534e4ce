"""SHIM"""

from allocate.estimators.survey.estimate import estimate_sample as estimate_sample
