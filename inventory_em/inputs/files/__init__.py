"""Reads users' files as people save them.

`formats` finds the header and hands over the cells in chunks; `reading` gives them their meaning; `item_days` merges
the lines of one item and day.
"""

from inventory_em.inputs.files.file import File
from inventory_em.inputs.files.options import ReadOptions

__all__ = ["File", "ReadOptions"]
