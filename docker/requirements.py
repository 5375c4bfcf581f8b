"""Prints what building and running the package require, a line each, for pip."""

import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
print(*settings["build-system"]["requires"], *settings["project"]["dependencies"], sep="\n")
