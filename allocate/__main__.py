"""The command `allocate`, and python -m allocate."""

import sys


def start() -> None:
    try:
        from allocate.cli.main import main
    except KeyboardInterrupt:
        sys.exit(130)
    main()


if __name__ == "__main__":
    start()
