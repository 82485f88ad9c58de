"""The access rules. A route declares the lowest role that may use it by the type of a parameter:

    @router.get("/store")
    def store_list(person: AsCounter, id: Text) -> Response:
        person.require_store(id)

A query that spans stores takes `person.stores`, and filters by `(:stores IS NULL OR store_id = ANY (:stores))`.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from fastapi import Depends, HTTPException, Request

Role = Literal["counter", "manager", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""


@dataclass(frozen=True)
class Person:
    name: str | None
    """None on a server where nobody signs in."""
    role: Role
    stores: list[str] | None = None
    """None for all stores."""

    def has_role(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def has_store(self, store_id: str) -> bool:
        return self.stores is None or store_id in self.stores

    def require_role(self, role: Role) -> None:
        if not self.has_role(role):
            allowed = " and ".join(f"{higher}s" for higher in ROLES[ROLES.index(role) :])
            raise HTTPException(403, f"This is for {allowed}, and you are signed in as a {self.role}.")

    def require_store(self, store_id: str | None) -> None:
        """Call it before looking the store up, so that the answer does not tell whether the store exists.

        None, which is a filter that was left out, passes.
        """
        if store_id is not None and not self.has_store(store_id):
            raise HTTPException(403, f"You have no access to store “{store_id}”. An admin can give it to you.")


@dataclass(frozen=True)
class Rule:
    role: Role | None
    """The lowest role that may use the route, or None if it needs no sign-in."""

    async def __call__(self, request: Request) -> Person | None:
        person = person_of(request)
        if self.role is not None:
            if person is None:
                raise HTTPException(401, "Sign in first.")
            person.require_role(self.role)
        return person


AsCounter = Annotated[Person, Depends(Rule("counter"))]
AsManager = Annotated[Person, Depends(Rule("manager"))]
AsAdmin = Annotated[Person, Depends(Rule("admin"))]
OPEN_TO_ALL = Depends(Rule(None))
"""For a route's `dependencies`. The guard must also have its path among the open ones."""


def person_of(request: Request) -> Person | None:
    """Whom the guard has recognised."""
    return getattr(request.state, "person", None)
