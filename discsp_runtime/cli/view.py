"""`discsp view`."""

from __future__ import annotations

import gc
import os

import click

from discsp_runtime.cli.terminal import counted, plain
from discsp_runtime.errors import InputError


@click.command()
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True, type=click.Path(readable=False))
@click.option("--out", type=click.Path(dir_okay=False), help="The page.  [default: the first TRACE, ending in .html]")
def view(traces: tuple[str, ...], out: str | None) -> None:
    """Turn a trace into a page that needs no network.

    Several traces of one job, such as those of its private agents, are shown as one.
    """
    from discsp_runtime.view.assembly import page
    from discsp_runtime.view.reading import read
    from discsp_runtime.view.timeline import timeline

    # A long trace makes millions of objects and no cycles, and the collector would take a third of the time.
    gc.disable()
    try:
        data = timeline(read(traces))
    finally:
        gc.enable()
    out = out or f"{os.path.splitext(traces[0])[0]}.html"
    if os.path.exists(out) and any(os.path.samefile(out, trace) for trace in traces):
        raise InputError("the page would overwrite the trace; name another file with --out", out)
    text = page(data)
    try:
        with open(out, "w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write the page: {error.strerror}", out) from None
    click.echo(f"{plain(out)}: {counted(len(data['messages']), 'message')} in {counted(len(data['steps']), 'step')}")
