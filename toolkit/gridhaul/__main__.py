"""`python -m gridhaul` is the `gridhaul` command."""

from gridhaul.cli import main

if __name__ == "__main__":
    main()
