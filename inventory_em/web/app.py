"""The application: its routes, behind its guard."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles
from sqlalchemy import Engine

from inventory_em.results.runs import VERSION
from inventory_em.settings import Settings
from inventory_em.web import api, items, monitoring, overview, reference, runs, sessions, sheets, stores
from inventory_em.web.guard import Guard
from inventory_em.web.problems import HANDLERS


def create_app(engine: Engine, settings: Settings, host: str = "127.0.0.1") -> FastAPI:
    """`host` is the address that the server listens on."""
    app = FastAPI(
        title="inventory-em",
        version=VERSION,
        description="The current run's results, and a way to send counts back.",
        docs_url=None,  # FastAPI's own viewers load their scripts from a CDN.
        redoc_url=None,
        strict_content_type=False,  # JSON without a content type is taken; the guard keeps other sites out.
        exception_handlers=HANDLERS,
    )
    app.state.engine, app.state.settings = engine, settings
    for module in (api, monitoring):
        app.include_router(module.router)
    for module in (overview, stores, sheets, items, runs, reference, sessions):
        app.include_router(module.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(Guard, settings=settings.web, host=host)
    return app
