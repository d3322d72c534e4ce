"""What each command can be asked. Nothing heavy is imported here, so help is quick."""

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
    StratifyRequest,
)

REQUESTS: dict[str, type] = {
    "demo": DemoRequest,
    "recommend": RecommendRequest,
    "plan": PlanRequest,
    "front": FrontRequest,
    "compare": CompareRequest,
    "evaluate": EvaluateRequest,
    "size": SizeRequest,
    "curve": CurveRequest,
    "sensitivity": SensitivityRequest,
    "stratify": StratifyRequest,
    "draw": DrawRequest,
    "estimate": EstimateRequest,
}

__all__ = [
    "REQUESTS",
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
