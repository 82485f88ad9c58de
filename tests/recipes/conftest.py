import pytest

from tests.recipes.retailer import Retailer

collect_ignore = ["tryton_side.py"]  # It runs in Tryton's own environment.


@pytest.fixture(scope="session")
def retailer():
    return Retailer()
