"""The `gridhaul` command. It parses and prints; the work is done by the package's functions."""

from gridhaul.cli.app import main

__all__ = ["main"]
