"""The command `allocate`, and python -m allocate."""

import gc
import sys


def start() -> None:
    # Loading numpy and pandas makes many objects and no garbage, so collections would only cost.
    gc.set_threshold(200_000)
    try:
        from allocate.cli.main import main
    except KeyboardInterrupt:
        sys.exit(130)
    try:
        main()
    finally:
        gc.freeze()  # or Python searches every object once more as it ends


if __name__ == "__main__":
    start()
