"""SHIM"""

from allocate.sampling.size_strata import Strata as Strata
