"""What each job can be asked. Nothing heavy is imported here, so help is quick."""

from allocate.api.requests.draw import DrawRequest
from allocate.api.requests.estimate import EstimateRequest
from allocate.api.requests.planning import (
    CompareRequest,
    CurveRequest,
    DemoRequest,
    EvaluateRequest,
    FrontRequest,
    PlanRequest,
    RecommendRequest,
    SensitivityRequest,
    SizeRequest,
)
from allocate.api.requests.stratify import StratifyRequest

__all__ = [
    "CompareRequest",
    "CurveRequest",
    "DemoRequest",
    "DrawRequest",
    "EstimateRequest",
    "EvaluateRequest",
    "FrontRequest",
    "PlanRequest",
    "RecommendRequest",
    "SensitivityRequest",
    "SizeRequest",
    "StratifyRequest",
]
