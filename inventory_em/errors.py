"""Errors that a user can act on. The command line prints their message and no traceback."""


class InventoryError(Exception):
    """Something the user can put right; the message names the cause."""


class InputError(InventoryError, ValueError):
    """A file, table, argument or setting that cannot be used as it is."""
