"""gridcalc serve"""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from gridcalc.cli.options import Scheduler, Workers
from gridcalc.errors import InputError

EXTRA = ("cachetools", "fastapi", "mapbox_vector_tile", "platformdirs", "prometheus_client", "pypdfium2", "uvicorn")


def serve(
    locations: Annotated[
        list[str], typer.Argument(metavar="PATH_OR_URL...", help="Stores or output folders, local or s3://.")
    ],
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 opens it to other machines.")] = "127.0.0.1",
    public: Annotated[
        bool, typer.Option("--public", help="Let other machines read the maps without the token.")
    ] = False,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The name under which a proxy offers the service.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Let the pages of this site read the maps (CORS).")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take jobs that read only this folder. Set GRIDCALC_TOKEN too.")
    ] = None,
    allow_url: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Let jobs read this URL, and those below it.")
    ] = None,
    jobs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where jobs are kept. Default: under ~/.local/state/gridcalc.")
    ] = None,
    queue: Annotated[int, typer.Option(min=1, metavar="N", help="The most jobs that may wait or run.")] = 16,
    job_hours: Annotated[float, typer.Option(min=0.0001, metavar="H", help="A job that runs longer fails.")] = 20,
    basemap: Annotated[
        str | None, typer.Option(metavar="URL", help="Raster tiles to lay under the map, with {z}, {x} and {y}.")
    ] = None,
    attribution: Annotated[str, typer.Option(metavar="TEXT", help="The credit that the base map asks for.")] = "",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Show maps in the browser, serve them over HTTP, and take jobs that refresh them."""
    if not all(map(find_spec, EXTRA)):
        raise InputError('serve needs an extra. In the folder of gridcalc\'s source, run: pip install ".[service]"')
    from gridcalc.service import server
    from gridcalc.service.viewer.page import Basemap
    from gridcalc.tiles.pool import Resources

    server.serve(
        locations,
        (host, port),
        data=data,
        jobs=jobs,
        most_jobs=queue,
        job_hours=job_hours,
        public=public,
        hosts=allow_host or (),
        origins=allow_origin or (),
        urls=allow_url or (),
        resources=Resources(workers, scheduler),
        basemap=Basemap(basemap, attribution) if basemap else None,
    )
