"""python -m benchmarks [speed] [growth] [front] [tuned] [domains]: prints Markdown tables."""

import importlib
import os
import sys
import warnings

NAMES = ("speed", "growth", "front", "tuned", "domains")

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(__doc__)
    # One core means one core, for the peers too.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONWARNINGS="ignore")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or NAMES:
        importlib.import_module(f"benchmarks.{name}").main()
