from pathlib import Path

import click

from .. import options


@click.command("app")
@options.project
@options.snapshot
@click.option("--port", type=click.IntRange(1, 65535), default=8501, show_default=True, help="The port to listen on.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on. There is no sign-in.")
def command(project: Path, snapshot: str | None, port: int, host: str) -> None:
    """Serve a snapshot as a web app, until interrupted."""
    from crabstock.warehouse.snapshot import current_snapshot

    from ..web.server import serve

    current_snapshot(project, snapshot)
    serve(project.absolute(), snapshot, host, port)
