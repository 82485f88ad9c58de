"""Phones stay signed in through an upgrade, and a QR code that was printed before it still works."""

from pathlib import Path

import pytest

WITH_TOKENS = sorted(path.parent for path in Path(__file__).parent.glob("*/token.txt"))
COOKIE, CODE = "c0" * 20, "de" * 20

# They expire, so no recorded warehouse could keep them. These are the rows that release 1.1.0 writes.
SIGNED_IN = """
    INSERT INTO inventory_em.sessions (session_hash, person_id)
    SELECT sha256(CAST(:cookie AS bytea)), person_id FROM inventory_em.people WHERE name = 'Till 1';
    INSERT INTO inventory_em.sign_in_codes (code_hash, person_id, expires_at)
    SELECT sha256(CAST(:code AS bytea)), person_id, now() + '3 days' FROM inventory_em.people WHERE name = 'Till 1'"""


@pytest.fixture
def _signed_in(sql):
    sql(SIGNED_IN, cookie=COOKIE, code=CODE)


@pytest.mark.parametrize("release", WITH_TOKENS, ids=lambda folder: folder.name, indirect=True)
@pytest.mark.usefixtures("_signed_in")
def test_a_cookie_and_a_qr_code_open_their_own_store_and_no_other(site):
    def answers(**headers):
        stores = ("Harbour", "Zürich 'Süd'")
        return [site.get("/store", params={"id": store}, headers=headers).status_code for store in stores]

    del site.headers["Authorization"]
    assert answers() == [401, 401]
    assert answers(cookie=f"inventory_em_session={COOKIE}") == [200, 403]

    assert [site.post("/sign-in", data={"code": CODE}).status_code for _ in range(2)] == [303, 401]
    assert answers() == [200, 403]
