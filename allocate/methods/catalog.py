"""Moved to planning/catalog.py and methods/dispatch.py."""

from allocate.methods.dispatch import plan_by
from allocate.planning.catalog import METHODS, method_named

__all__ = ["METHODS", "method_name", "plan_by", "takes"]


def method_name(given: str) -> str:
    return method_named(given).name


def takes(method: str, option: str) -> bool:
    return option in method_named(method).takes
