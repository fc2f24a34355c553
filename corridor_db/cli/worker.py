"""`corridor-db worker`."""

import logging

import click

from corridor_db.cli import options


@click.command()
@options.db(required=True)
@click.option("--max-edges", type=int, default=50_000, show_default=True, metavar="N", help="The edges in each band.")
@click.option(
    "--timeout",
    type=click.FloatRange(1, 3600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long a worker may be silent before its request is taken over. Give all workers the same.",
)
@click.option("--drain", is_flag=True, help="Stop when the queue is empty.")
def worker(db: str, max_edges: int, timeout: float, drain: bool) -> None:
    """Answer the requests of corridor.submit and the request layers. Run as many as you like, anywhere."""
    from corridor_db.service.worker import Worker

    log = logging.getLogger("corridor_db.worker")
    log.setLevel(logging.INFO)
    log.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    # The worker says in one line what the queue would say in a traceback.
    logging.getLogger("pgqueuer").disabled = True
    Worker(db, budget=max_edges, timeout=timeout, drain=drain).run()
