"""The command line."""

from gpssm.cli.options import gpssm, main

__all__ = ["gpssm", "main"]
