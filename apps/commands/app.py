from pathlib import Path

import click

from .. import options


@click.command("app")
@options.project
@click.option("--port", type=click.IntRange(1, 65535), default=8501, show_default=True, help="The port to listen on.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on. There is no sign-in.")
def command(project: Path, port: int, host: str) -> None:
    """Serve the current snapshot as a web app, until interrupted."""
    from crabstock.warehouse.snapshot import current_snapshot

    from ..web.server import serve

    current_snapshot(project)
    serve(project.absolute(), host, port)
