"""Collects what a load assumed, skipped or set aside, so that each kind of thing is said once."""

import numpy as np

from inventory_em.inputs.files.table import Table
from inventory_em.phrases import counted

_EXAMPLES = 3


class Notes:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._kinds: dict[str, tuple[int, list[int], int]] = {}

    def add(self, sentence: str, lines: np.ndarray | list[int]) -> None:
        """`{}` in the sentence becomes the number of lines, as in "3 lines"."""
        if len(lines):
            count, first, last = self._kinds.get(sentence, (0, [], 0))
            new = np.setdiff1d(lines, [last])  # A row with a column for each day is many lines with one number.
            self._kinds[sentence] = count + len(new), [*first, *map(int, new[:_EXAMPLES])][:_EXAMPLES], int(lines[-1])

    def add_unreadable(self, column: str, lines: np.ndarray) -> None:
        self.add(f"left {column} blank on {{}} where it could not be read.", lines)

    def sentences(self) -> list[str]:
        word, sentences = self.table.line_word, list(self.table.notes)
        for sentence, (count, first, _) in self._kinds.items():
            where = ", ".join(map(str, first)) + (", ..." if count > len(first) else "")
            sentences.append(sentence.replace("{}", f"{counted(count, word)} ({word}{'s' * (count > 1)} {where})", 1))
        return [f"{self.table.name}: {sentence}" for sentence in sentences]
