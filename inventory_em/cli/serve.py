"""The `serve` command."""

from typing import Annotated

from cyclopts import Parameter, validators

LOOPBACK = "127.0.0.1"
Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))]


def serve(*, host: str = LOOPBACK, port: Port = 8000) -> None:
    """Serve the operations UI, its JSON API, /healthz and /metrics, until interrupted.

    It starts even while the database is down, and says so on every page.

    Parameters
    ----------
    host
        The address to listen on. Any but loopback needs a token from `inventory-em access add`, or a secret in
        INVENTORY_EM_WEB__SECRET, and then everybody has to sign in.
    port
        The port to listen on; 0 takes any free one.
    """
    from inventory_em.settings import load_settings
    from inventory_em.web import server

    server.serve(load_settings(), host, port)
