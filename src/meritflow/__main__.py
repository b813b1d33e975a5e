"""`python -m meritflow`."""

from meritflow.cli import main

if __name__ == "__main__":
    main()
