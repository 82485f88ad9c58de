"""The menu. It offers each person only the pages that their role may open."""

from typing import NamedTuple

from inventory_em.language import N_, _
from inventory_em.web.access import Person
from inventory_em.web.access.people import Role


class Entry(NamedTuple):
    label: str
    path: str
    role: Role
    below: tuple[str, ...] = ()
    """The paths of the pages that it leads to."""
    is_current: bool = False

    def holds(self, path: str) -> bool:
        return any(path == own or path.startswith(f"{own}/") for own in (self.path, *self.below))


MENU = {
    N_("Overview"): [Entry("Overview", "/", "manager")],
    N_("Count"): [
        Entry(N_("Lists"), "/stores", "counter", ("/store",)),
        Entry(N_("Corrections"), "/corrections", "manager"),
    ],
    N_("Items"): [Entry("Items", "/items", "counter", ("/item",))],
    N_("Reports"): [
        Entry("Counting", "/counting", "manager"),
        Entry("Shrinkage", "/shrinkage", "manager"),
        Entry("Worth", "/worth", "manager"),
        Entry("Impact", "/impact", "manager"),
        Entry("Data issues", "/issues", "manager"),
    ],
    N_("Admin"): [Entry("Runs", "/runs", "admin", ("/run",)), Entry("People", "/people", "admin")],
}


def menu_for(person: Person | None, path: str) -> dict[str, list[Entry]]:
    """Without a person, as on a page that explains an outage, it holds what everybody may open."""
    asker = person or Person(None, "counter")
    allowed = {
        section: [entry._replace(is_current=entry.holds(path)) for entry in entries if asker.has_role(entry.role)]
        for section, entries in MENU.items()
    }
    return {_(section): entries for section, entries in allowed.items() if entries}
