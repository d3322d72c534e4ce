"""python -m benchmarks [NAME]...: prints Markdown tables. With no name, all of them run."""

import importlib
import os
import sys
import warnings
from pathlib import Path

NAMES = sorted(
    file.stem
    for file in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef main(" in file.read_text("utf-8")
)

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"{__doc__}\nNames: {', '.join(NAMES)}")
    # One core means one core, for the peers too.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONWARNINGS="ignore")
    warnings.simplefilter("ignore")
    names, sys.argv[1:] = sys.argv[1:] or NAMES, []
    for name in names:
        importlib.import_module(f"benchmarks.{name}").main()
