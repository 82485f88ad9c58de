"""The application: its routes, behind its guard."""

from pathlib import Path

from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles
from sqlalchemy import Engine

from inventory_em.errors import InputError
from inventory_em.run.register import VERSION
from inventory_em.settings import Settings
from inventory_em.web import api, gap_walk, monitoring, sheets
from inventory_em.web import corrections as corrections_api
from inventory_em.web import stores as lists
from inventory_em.web.access.authentication import Authenticator
from inventory_em.web.access.proxies import BehindProxies, sub_path
from inventory_em.web.access.rules import admins_only_without_a_rule
from inventory_em.web.guard import Guard, is_loopback
from inventory_em.web.languages import InTheirLanguage, english_on_managers_pages
from inventory_em.web.pages import (
    corrections,
    counting_report,
    impact,
    items,
    overview,
    people,
    reference,
    runs,
    shrinkage,
    sign_in,
    stores,
    worth,
)
from inventory_em.web.problems import HANDLERS

FOR_PROGRAMS = [api.router, corrections_api.router, monitoring.router]
PAGES = [
    module.router
    for module in (
        overview,
        stores,
        lists,
        gap_walk,
        sheets,
        items,
        counting_report,
        corrections,
        shrinkage,
        worth,
        impact,
        runs,
        people,
        reference,
        sign_in,
    )
]


def create_app(engine: Engine, settings: Settings, host: str = "127.0.0.1") -> FastAPI:
    """`host` is the address that the server listens on."""
    _require_distinct(sub_path(settings.web))
    app = FastAPI(
        title="inventory-em",
        version=VERSION,
        description="The current run's results, and a way to send counts back.",
        openapi_url=None,  # The reference page replaces FastAPI's viewers, which load their scripts from a CDN.
        servers=[{"url": sub_path(settings.web)}] if sub_path(settings.web) else None,
        strict_content_type=False,  # JSON without a content type is taken; the guard keeps other sites out.
        exception_handlers=HANDLERS,
        dependencies=[Depends(admins_only_without_a_rule)],
    )
    app.state.engine, app.state.settings = engine, settings
    app.state.authenticator = Authenticator(settings.web, is_exposed=not is_loopback(host))
    for router in FOR_PROGRAMS:
        app.include_router(router)
    for router in PAGES:
        app.include_router(router, include_in_schema=False, dependencies=[Depends(english_on_managers_pages)])
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(Guard, settings=settings.web, host=host)
    app.add_middleware(InTheirLanguage)
    app.add_middleware(BehindProxies, settings=settings.web)
    return app


def _require_distinct(prefix: str) -> None:
    """Otherwise there is no telling whether the proxy has taken the sub-path off."""
    paths = ["/static", *(getattr(route, "path", "") for router in FOR_PROGRAMS + PAGES for route in router.routes)]
    if prefix and any(f"{path}/".startswith(f"{prefix}/") for path in paths):
        raise InputError(f"The sub-path {prefix} of `web.url` is one of the server's own addresses. Choose another.")
