"""SHIM"""

from allocate.estimators.model_based.carryover import FrameScores as FrameScores
from allocate.estimators.model_based.carryover import score_frame as score_frame
from allocate.estimators.model_based.carryover import scores_key as scores_key
