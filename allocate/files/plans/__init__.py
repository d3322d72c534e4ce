"""The saved forms of a plan and of a model."""

from allocate.files.plans.models import read_model
from allocate.files.plans.parsing import FORMATS
from allocate.files.plans.reading import RECORD_SHEET, read_plan, record_sheet
from allocate.files.plans.record import plan_record

__all__ = ["FORMATS", "RECORD_SHEET", "plan_record", "read_model", "read_plan", "record_sheet"]
