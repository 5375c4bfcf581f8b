"""`python -m discsp_runtime` is the `discsp` command."""

from discsp_runtime.cli import main

if __name__ == "__main__":
    main(prog_name="discsp")
