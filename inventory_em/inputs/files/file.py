"""A file on disk or an upload, which can be read more than once."""

import gzip
import io
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from inventory_em.errors import InputError

GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class File:
    name: str
    """For messages only: the content tells the format."""
    content: Path | bytes

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open(self) -> BinaryIO:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def start(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


@contextmanager
def unpacked(file: File, largest_bytes: int) -> Iterator[File]:
    """The file itself or, for a pipe or a gzipped file, a plain temporary copy."""
    with ExitStack() as stack:

        def copy(source: BinaryIO) -> File:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inventory-em-"))) / "unpacked"
            with source, path.open("wb") as target:
                while target.tell() <= largest_bytes and (block := source.read(1 << 20)):
                    target.write(block)
            return File(file.name, path)

        try:
            if isinstance(file.content, Path) and not file.content.is_file():
                file = copy(file.open())
            if file.start(2) == GZIP:
                file = copy(cast(BinaryIO, gzip.GzipFile(fileobj=stack.enter_context(file.open()))))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{file.name} is damaged or cut short: {error}.") from None
        except OSError as error:
            raise InputError(f"Cannot read {file.name}: {error.strerror}.") from None
        if file.size > largest_bytes:
            raise too_large(file, largest_bytes)
        if file.size == 0:
            raise InputError(f"{file.name} is empty: it does not even have a header.")
        yield file


def too_large(file: File, largest_bytes: int) -> InputError:
    limit = f"{largest_bytes / 1e9:g} GB" if largest_bytes >= 1e9 else f"{largest_bytes / 1e6:g} MB"
    return InputError(f"{file.name} holds more than the limit of {limit}. Split it into smaller files.")
