"""From a request's files to the library's objects."""

from allocate.jobs.inputs.files import file_options
from allocate.jobs.inputs.planning import Inputs

__all__ = ["Inputs", "file_options"]
