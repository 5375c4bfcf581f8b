"""The discsp command."""

from discsp_runtime.cli.group import main

__all__ = ["main"]
