"""The conditions that several fields share."""

from allocate.planning.catalog import TABLE

REGIONS = "start=regions"
VILLAGES = "start=villages"
BUSINESS = "start=business"
SURVEY = "start=survey"
UNITS = "start=register,survey"
"""Data with a row for each unit, whose areas get a size each."""
NO_UNITS = "start=regions,villages"
UNCUT = "start!=business"
HAS_DATA = "data!="
TWO_STAGES = f"{VILLAGES} | {REGIONS} clustered=yes | {REGIONS} psu_list!= | {UNITS} psu!="
ONE_STAGE = f"{BUSINESS} | {REGIONS} clustered= psu_list= | {UNITS} psu="
LIMITED = "goal=precision | limited=yes"

_CHOOSERS = ",".join(name for name, method in TABLE.items() if method.chooses_estimator)
RECOMMENDING = f"method={_CHOOSERS}"
NOT_RECOMMENDING = f"method!={_CHOOSERS}"


def taking(option: str) -> str:
    """That the method takes this option."""
    return "method=" + ",".join(name for name, method in TABLE.items() if option in method.takes)
