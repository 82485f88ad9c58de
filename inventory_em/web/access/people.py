"""Who has access: their tokens, their signed-in browsers, and the single-use codes that QR codes carry.

All three are 160 random bits. Nobody can guess those, so a plain SHA-256 hides them as well as a slow hash would.
"""

import hashlib
import re
import secrets
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Literal, get_args

from sqlalchemy import Connection, Row

from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.web.access.names import as_seen, checked_name, is_one_line

Role = Literal["counter", "manager", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""

TOKEN_PREFIX = "iem_"
SESSION_IDLE = timedelta(days=30)
CODE_LIFE = timedelta(days=3)
_KEY_BYTES = 20

Holder = Row[Any]
"""The `person_id`, `name`, `role` and `stores` of a token that is not revoked."""


def give_access(connection: Connection, name: str, role: Role, stores: Sequence[str] | None, key: str = "") -> str:
    """Returns the token, which cannot be read again. `stores` is None for all stores.

    A repeat with the same `key`, from `new_key`, returns the same token. So a form may be sent twice.
    """
    name = checked_name(name)
    if stores is not None:
        stores = sorted({store.strip() for store in stores})
        if role == "admin":
            raise InputError("An admin has all stores. Leave the stores out, or choose the role manager.")
        if not stores:
            raise InputError(f"Choose the stores that this {role} is for.")
        if not all(store and "\0" not in store for store in stores):
            raise InputError("A store's id cannot be empty or hold a NUL character.")
    token = TOKEN_PREFIX + _hash(repr((_key_or_new(key), name, role, stores)))[:_KEY_BYTES].hex()
    if not _holders_seen_as(connection, name):
        connection.execute(query("people.add"), {"name": name, "role": role, "stores": stores, "hash": _hash(token)})
    if holder_of_token(connection, token):
        return token
    if _holders_seen_as(connection, name):
        raise InputError(f"“{name}” has a token already. Revoke it first, or choose another name.")
    raise InputError("The token that this form made has been revoked. Send the form again for a new one.")


def revoke_access(connection: Connection, holder: Holder) -> None:
    """The token, its sessions and its codes stop working at once."""
    connection.execute(query("people.revoke"), {"person_id": holder.person_id})


def everybody(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(query("people.all"), {"idle": SESSION_IDLE}).all()


def has_given_tokens(connection: Connection) -> bool:
    """Revoked ones count, so that revoking the last token does not open the server to everybody."""
    return connection.execute(query("people.any_ever")).scalar_one()


def holder_named(connection: Connection, name: str) -> Holder | None:
    """Only capitals may differ, since to a sign-in proxy two names that look alike are two people."""
    name = name.strip()
    return connection.execute(query("people.by_name"), {"name": name}).first() if is_one_line(name) else None


def require_holder(connection: Connection, name: str) -> Holder:
    """For a name that an admin has typed."""
    holder = holder_named(connection, name) or next(iter(_holders_seen_as(connection, name)), None)
    if holder is None:
        raise InputError(f"Nobody named {name!r} has a token. `inventory-em access list` shows who does.")
    return holder


def _holders_seen_as(connection: Connection, name: str) -> list[Holder]:
    return [one for one in everybody(connection) if as_seen(one.name) == as_seen(name)]


def holder_of_token(connection: Connection, token: str) -> Holder | None:
    return connection.execute(query("people.by_token"), {"hash": _hash(token)}).first()


def start_session(connection: Connection, holder: Holder, key: str = "") -> str:
    """`key`, from `new_key`, is the cookie of a browser that has been given it beforehand."""
    session = _key_or_new(key)
    values = {"hash": _hash(session), "person_id": holder.person_id, "idle": SESSION_IDLE}
    connection.execute(query("people.start_session"), values)
    return session


def holder_of_session(connection: Connection, session: str) -> Holder | None:
    """Using a session keeps it alive."""
    return connection.execute(query("people.by_session"), {"hash": _hash(session), "idle": SESSION_IDLE}).first()


def end_session(connection: Connection, session: str) -> None:
    connection.execute(query("people.end_session"), {"hash": _hash(session)})


def new_code(connection: Connection, holder: Holder) -> str:
    code = new_key()
    values = {"hash": _hash(code), "person_id": holder.person_id, "life": CODE_LIFE}
    connection.execute(query("people.add_code"), values)
    return code


def use_code(connection: Connection, code: str) -> Holder | None:
    """A code works once."""
    return connection.execute(query("people.use_code"), {"hash": _hash(code)}).first()


def new_key() -> str:
    return secrets.token_hex(_KEY_BYTES)


def _key_or_new(key: str) -> str:
    return key if re.fullmatch(f"[0-9a-f]{{{2 * _KEY_BYTES}}}", key) else new_key()


def _hash(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()
