"""The access rules. A route declares the lowest role that may use it by the type of a parameter:

    @router.get("/store")
    def store_list(person: AsCounter, id: Text) -> Response:
        person.require_store(id)

A query that spans stores takes `person.stores`, and filters by `(:stores IS NULL OR store_id = ANY (:stores))`.
"""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from inventory_em.language import N_, _
from inventory_em.settings.decisions import DecisionSettings
from inventory_em.web.access.people import ROLES, Role

ROLE_NAMES = {"counter": N_("counter"), "manager": N_("manager"), "admin": N_("admin")}
_FOR_WHOM = {"manager": N_("managers and admins"), "admin": N_("admins")}


@dataclass(frozen=True)
class Person:
    name: str | None
    """None on a server where nobody signs in."""
    role: Role
    stores: list[str] | None = None
    """None for all stores."""

    @property
    def role_name(self) -> str:
        return _(ROLE_NAMES[self.role])

    def has_role(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def has_store(self, store_id: str) -> bool:
        return self.stores is None or store_id in self.stores

    def require_role(self, role: Role) -> None:
        if not self.has_role(role):
            roles = {"allowed": _(_FOR_WHOM[role]), "role": self.role_name}
            raise HTTPException(403, _("This is for %(allowed)s, and you are signed in as a %(role)s.", **roles))

    def require_store(self, store_id: str | None) -> None:
        """Call it before looking the store up, so that the answer does not tell whether the store exists.

        None, which is a filter that was left out, passes.
        """
        if store_id is not None and not self.has_store(store_id):
            advice = _("You have no access to store “%(store)s”. An admin can give it to you.", store=store_id)
            raise HTTPException(403, advice)

    def stores_within(self, store_id: str | None) -> list[str] | None:
        """The stores to show for an optional filter: that one, if it is theirs, or else all of theirs."""
        self.require_store(store_id)
        return self.stores if store_id is None else [store_id]


def may_settle(person: Person | None, decisions: DecisionSettings) -> bool:
    """Whether the pages let them mark a correction as made. Where nobody signs in, anybody may be one of the staff."""
    return decisions.staff_may_settle or (person is not None and person.name is not None and person.has_role("manager"))


@dataclass(frozen=True)
class Rule:
    role: Role | None
    """The lowest role that may use the route, or None if it needs no sign-in."""

    async def __call__(self, request: Request) -> Person | None:
        person = person_of(request)
        if self.role is not None:
            if person is None:
                raise HTTPException(401, _("Sign in first."))
            person.require_role(self.role)
        return person


AsCounter = Annotated[Person, Depends(Rule("counter"))]
AsManager = Annotated[Person, Depends(Rule("manager"))]
AsAdmin = Annotated[Person, Depends(Rule("admin"))]
OPEN_TO_ALL = Depends(Rule(None))
"""For a route's `dependencies`. The guard must also have its path among the open ones."""


def rule_of(route: Any) -> Rule | None:
    return next((needed.call for needed in route.dependant.dependencies if isinstance(needed.call, Rule)), None)


async def admins_only_without_a_rule(request: Request) -> None:
    """The tests refuse a route without a rule. Should one get past them, it shows nothing to the other roles."""
    if rule_of(request.scope["route"]) is None:
        await Rule("admin")(request)


def person_of(request: Request) -> Person | None:
    """Whom the guard has recognised."""
    return getattr(request.state, "person", None)
