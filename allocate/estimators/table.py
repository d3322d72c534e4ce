"""SHIM"""

from allocate.estimators.catalog import ESTIMATORS as ESTIMATORS
from allocate.estimators.catalog import Entry as Entry
from allocate.estimators.catalog import Need as Need
from allocate.estimators.catalog import Weights as Weights
from allocate.estimators.catalog import markdown_table as markdown_table
