"""What each job can be asked. Nothing heavy is imported here, so help is quick."""

from allocate.jobs.requests.draw import DrawRequest
from allocate.jobs.requests.estimate import EstimateRequest
from allocate.jobs.requests.planning import (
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
from allocate.jobs.requests.stratify import StratifyRequest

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
