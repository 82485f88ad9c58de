"""Describes the public interface of the installed version as facts, and finds those of a release that no longer hold.

A fact is a subject, a rule and a value. The rule says how the value may change without breaking a program.
"""

import dataclasses
import inspect
import typing
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import yaml
from fastapi import FastAPI
from inventory_em.flows import nightly, tasks
from sqlalchemy import create_engine, text

import inventory_em
from inventory_em import cli
from inventory_em.settings import Settings
from inventory_em.web.app import create_app

PROJECT = Path(inventory_em.__file__).parents[1]

RULES = {
    "is": lambda then, now: now == then,
    "starts with": lambda then, now: now[: len(then)] == then,
    "includes": lambda then, now: set(now) >= set(then),
    "is within": lambda then, now: set(now) <= set(then),
    "is at least": lambda then, now: now is None or (then is not None and now >= then),
    "is at most": lambda then, now: now is None or (then is not None and now <= then),
}
"""For the last two, None is no limit."""

# The manual calls these working data, which may change between versions.
WORKING_TABLES = (
    "^(batches|book_changes|book_days|counting_totals|inventory_history_(joined|past|recent)|list_lines|listed_inspections"
    "|product_totals|product_words|published_shares|sessions|sign_in_codes|staged_.*"
    "|issue_totals|list_gains|status_totals)$"
)
WORKING_COLUMNS = {("runs", "watched"), ("runs", "daily_days")}
INPUT_TABLES = {
    *("sales", "replenishments", "adjustments", "counts", "book"),
    *("products", "links", "promotions", "open_orders", "gaps"),
}
EXPORTS = ("estimates", "inspections", "corrections", "orders", "backtest", "impact", "access list")


def as_record(facts):
    return {subject: [rule, value] for subject, rule, value in facts}


def broken(released, present):
    """A sentence for each fact of the release that does not hold at present."""
    sentences = []
    for subject, (rule, then) in released.items():
        if subject not in present:
            sentences.append(f"{subject}: is gone")
        elif not RULES[rule](then, now := present[subject][1]):
            sentences.append(f"{subject}: the release promised that it {rule} {then!r}, but it is {now!r}")
    return sentences


def commands():
    app = cli._app()
    for name in cli.COMMANDS:
        yield from _command(name, app[name])


def _command(name, command):
    for word in command:
        if not word.startswith("-"):
            yield from _command(f"{name} {word}", command[word])
    arguments = [argument for argument in command.assemble_argument_collection() if argument.parse]
    by_position = [argument.name for argument in arguments if argument.index is not None]
    yield f"{name}: positional arguments", "starts with", by_position
    yield f"{name}: required arguments", "is within", [argument.name for argument in arguments if argument.required]
    for argument in arguments:
        subject, default = f"{name} {argument.name}", argument.field_info.default
        yield f"{subject}: names", "includes", list(argument.names)
        yield f"{subject}: values taken", "is", argument.token_count()[0]
        yield f"{subject}: default", "is", None if default is inspect.Parameter.empty else repr(default)
        if choices := argument.get_choices(force=True):
            yield f"{subject}: choices", "includes", list(choices)


def python():
    yield "inventory_em: names", "includes", inventory_em.__all__
    for name in ("estimate", "fit", "filter_inventory"):
        yield from _signature(name, getattr(inventory_em, name))
    yield "Fit: fields", "starts with", _fields(inventory_em.Fit)
    sales = pd.DataFrame(
        {"store_id": "s", "product_id": "p", "day": pd.date_range("2025-03-01", periods=40), "units": 2}
    )
    result = inventory_em.estimate(sales, sales[::7].assign(units=14), sales[:1].assign(units=20))
    yield "estimate: columns", "starts with", [f"{name} {dtype}" for name, dtype in result.dtypes.items()]
    yield "estimate: attributes", "includes", list(result.attrs)


def prefect():
    for module, names in ((tasks, tasks.__all__), (nightly, ("nightly", "backfill"))):
        for name in names:
            subject, step = f"{module.__name__}.{name}", getattr(module, name)
            yield subject, "is", [type(step).__name__, step.name]
            yield from _signature(subject, step.fn)
    # Programs may unpack the plan. The summary's fields are also the payload of the event.
    yield "plan: result", "is", _fields(typing.get_type_hints(tasks.plan.fn)["return"])
    yield "publish: result", "starts with", _fields(typing.get_type_hints(tasks.publish.fn)["return"])
    for deployment in yaml.safe_load((PROJECT / "prefect.yaml").read_text())["deployments"]:
        subject = f"deployment {deployment['name']}"
        yield f"{subject}: entrypoint", "is", deployment["entrypoint"]
        yield f"{subject}: work pool", "is", deployment["work_pool"]["name"]
        yield f"{subject}: schedules", "is", deployment.get("schedules", [])


def settings():
    schema = Settings.model_json_schema()
    yield from _schema("settings", schema, schema, is_input=True)


def routes():
    """The pages too, which the OpenAPI document otherwise leaves out."""
    include = FastAPI.include_router

    def include_in_schema(app, router, **options):
        include(app, router, **{**options, "include_in_schema": True})

    with patch.object(FastAPI, "include_router", include_in_schema):
        # It never connects.
        document = create_app(create_engine("postgresql+psycopg2://"), Settings()).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            subject, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            yield f"{subject}: required parameters", "is within", [p["name"] for p in parameters if p["required"]]
            for parameter in parameters:
                yield from _schema(f"{subject} ?{parameter['name']}", parameter["schema"], document, is_input=True)
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from _schema(f"{subject} {media_type}", body["schema"], document, is_input=True)
            if (
                answer := operation["responses"]
                .get("200", {})
                .get("content", {})
                .get("application/json", {})
                .get("schema")
            ):
                yield from _schema(f"{subject} answer", answer, document, is_input=False)


def tables(engine):
    statement = """
        SELECT relname, attname, format_type(atttypid, atttypmod), attnotnull AND NOT atthasdef AND attidentity = ''
        FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
        WHERE relnamespace = 'inventory_em'::regnamespace AND relkind IN ('r', 'p', 'v') AND NOT relispartition
          AND relname !~ :working AND attnum > 0 AND NOT attisdropped
        ORDER BY relname, attnum"""
    with engine.connect() as connection:
        rows = connection.execute(text(statement), {"working": WORKING_TABLES}).all()
    for table in dict.fromkeys(row[0] for row in rows):
        columns = [row[1:] for row in rows if row[0] == table and tuple(row[:2]) not in WORKING_COLUMNS]
        yield f"{table}: columns", "starts with", [f"{name} {type_}" for name, type_, _ in columns]
        if table in INPUT_TABLES:
            yield f"{table}: columns to fill", "is within", [name for name, _, is_needed in columns if is_needed]


def outputs(command, site, exports=EXPORTS):
    """`command(*arguments)` gives what a command prints, and `site` is a client of the server."""
    for name in exports:
        header = command(*name.split(), "--format", "csv").lstrip("\ufeff").splitlines()[0]
        yield f"{name} --format csv: columns", "starts with", header.split(",")
    kinds = [line.removeprefix("# TYPE ") for line in site.get("/metrics").text.splitlines() if "# TYPE " in line]
    yield "metrics", "includes", kinds


def _signature(subject, function):
    parameters = inspect.signature(function).parameters.values()
    yield f"{subject}: positional", "starts with", [p.name for p in parameters if p.kind < p.VAR_POSITIONAL]
    yield f"{subject}: keywords", "includes", [p.name for p in parameters if p.kind != p.POSITIONAL_ONLY]
    yield f"{subject}: required", "is within", [p.name for p in parameters if p.default is p.empty]
    for parameter in parameters:
        if parameter.default is not parameter.empty:
            yield f"{subject}({parameter.name}): default", "is", repr(parameter.default)


def _fields(record):
    return (
        [field.name for field in dataclasses.fields(record)] if dataclasses.is_dataclass(record) else [*record._fields]
    )


def _schema(subject, schema, document, *, is_input):
    """An input may come to accept more. An output may gain fields, but no field may gain a type."""
    options = _options(schema, document)
    yield f"{subject}: types", "includes" if is_input else "is within", sorted({o.get("type", "any") for o in options})
    if is_input and "default" in schema and not isinstance(schema["default"], dict):
        yield f"{subject}: default", "is", schema["default"]
    for option in options:
        if is_input:
            yield from _limits(subject, option)
        if "properties" in option:
            yield f"{subject}: required", "is within" if is_input else "includes", option.get("required", [])
        for name, field in option.get("properties", {}).items():
            yield from _schema(f"{subject}.{name}", field, document, is_input=is_input)
        if "items" in option:
            yield from _schema(f"{subject}[]", option["items"], document, is_input=is_input)


def _limits(subject, option):
    if "enum" in option:
        yield f"{subject}: choices", "includes", option["enum"]
    if option.get("type") in ("integer", "number"):
        yield f"{subject}: least", "is at most", option.get("minimum", option.get("exclusiveMinimum"))
        yield f"{subject}: most", "is at least", option.get("maximum", option.get("exclusiveMaximum"))
    if option.get("type") == "array":
        yield f"{subject}: most items", "is at least", option.get("maxItems")


def _options(schema, document):
    if "$ref" in schema:
        target = document
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        return _options(target, document)
    if "anyOf" in schema:
        return [option for choice in schema["anyOf"] for option in _options(choice, document)]
    return [schema]
