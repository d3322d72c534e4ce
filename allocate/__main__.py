"""python -m allocate"""

from allocate.cli.main import main

if __name__ == "__main__":
    main()
