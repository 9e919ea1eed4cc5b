"""`python -m offtake` is the `offtake` command."""

from offtake.cli import main

if __name__ == "__main__":
    main()
