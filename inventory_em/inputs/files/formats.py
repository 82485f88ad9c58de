"""Tells a file's format by its content, since names lie: many an export called .xls is text."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from inventory_em.errors import InputError
from inventory_em.inputs.files.columnar import read_parquet
from inventory_em.inputs.files.delimited import read_delimited
from inventory_em.inputs.files.file import File, unpacked
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import Table
from inventory_em.inputs.files.workbooks import open_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHERS = {
    "a PDF": (b"%PDF",),
    "a picture": (b"\x89PNG", b"\xff\xd8\xff"),
    "an archive other than gzip": (b"BZh91", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"),
    "a web page or XML": (b"<!DOCTYPE", b"<!doctype", b"<html", b"<HTML", b"<?xml", b"<table"),
    "JSON": (b"[{", b"[\n", b'{"', b"{\n"),
}


@contextmanager
def open_tables(file: File, input: Input, options: ReadOptions) -> Iterator[list[Table]]:
    """The one table of a file or a folder or, in a workbook, one for each sheet that is to be read."""
    if isinstance(file.content, Path) and file.content.is_dir():
        from inventory_em.inputs.files.partitions import read_folder

        yield [read_folder(file, input, options)]
        return
    with unpacked(file, options.largest_bytes) as plain:
        start = plain.start(16)
        for kind, marks in _OTHERS.items():
            if start.startswith(marks):
                raise InputError(f"{file.name} is {kind}. Save the data as CSV, TSV, xlsx or Parquet.")
        if start.startswith(_WORKBOOKS):
            with open_workbook(plain, input, options) as tables:
                yield tables
        elif start.startswith(b"PAR1"):
            yield [read_parquet(plain, input, options)]
        else:
            yield [read_delimited(plain, input, options)]
