"""Lets `python -m experiments.cli` stand for `crowd`."""

from experiments.cli.app import main

if __name__ == "__main__":
    main()
