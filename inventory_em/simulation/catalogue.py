"""The made-up stores and products of the simulated chain."""

from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from inventory_em.simulation.ordering import FORECAST, REFILL, STANDING, WEEKLY

STORES = ("Harbour", "Old Town", "Riverside", "Station", "Hillcrest", "Market Hall", "Northgate", "Lakeside")


class Category(NamedTuple):
    name: str
    demand: float
    """Typical units a day."""
    price: float
    proneness: float
    """Its shrink, relative to the chain's."""
    goods: str
    sizes: str


CATEGORIES = (
    Category("Baby", 0.6, 8.0, 1.6, "Nappies,Baby wipes,Infant formula,Fruit purée,Nappy cream", "small,medium,large"),
    Category("Bakery", 2.5, 2.2, 0.9, "Sliced bread,Bagels,Tortillas,Crumpets,Pitta", "white,wholemeal,seeded"),
    Category("Dairy", 3.0, 1.9, 0.8, "Whole milk,Oat drink,Kefir,Single cream,Drinking yoghurt", "250 ml,500 ml,1 l"),
    Category("Drinks", 2.0, 1.6, 0.7, "Cola,Sparkling water,Orange juice,Iced tea,Lemonade", "330 ml,1 l,2 l"),
    Category("Household", 0.6, 3.8, 0.5, "Bin bags,Sponges,Dishwasher tabs,Batteries,Tea lights", "x4,x12,x24"),
    Category(
        "Pantry", 1.0, 2.1, 0.2, "Spaghetti,Basmati rice,Red lentils,Plain flour,Porridge oats", "500 g,1 kg,2 kg"
    ),
    Category("Sweets", 1.6, 1.4, 1.5, "Dark chocolate,Wine gums,Mints,Salted almonds,Shortbread", "50 g,100 g,200 g"),
    Category("Toiletries", 0.5, 4.6, 1.8, "Shampoo,Sun cream,Shaving gel,Deodorant,Mouthwash", "100 ml,250 ml,400 ml"),
)
ORDERING = {
    "Bakery": STANDING,
    "Dairy": FORECAST,
    "Drinks": FORECAST,
    "Household": WEEKLY,
    "Sweets": WEEKLY,
    "Baby": REFILL,
}
SPOILAGE = {"Bakery": 0.006, "Dairy": 0.003}
"""In a lifelike chain. The other categories are ordered by a reorder point, and do not spoil."""
RANGES = ("", "Organic", "Value", "Finest", "Family", "Classic")


def store_ids(stores: int) -> list[str]:
    return [_numbered(STORES, store) for store in range(stores)]


def catalogue(products: int, rng: np.random.Generator) -> pd.DataFrame:
    """product_id, name, category and price, and each product's typical demand and proneness to shrink."""
    rows = (
        (f"{_numbered(RANGES, line)} {category.goods.split(',')[good]}".strip().capitalize(), size, category)
        for line in count()
        for size in range(3)
        for good in range(5)
        for category in CATEGORIES
    )
    chosen = list(islice(rows, products))
    demand, price, proneness = np.array([category[1:4] for *_, category in chosen]).T
    sizes = np.array([size for _, size, _ in chosen])
    return pd.DataFrame(
        {
            "product_id": [f"{number:06d}" for number in range(1001, 1001 + products)],
            "name": [f"{name}, {category.sizes.split(',')[size]}" for name, size, category in chosen],
            "category": [category.name for *_, category in chosen],
            "price": (np.ceil(10 * price * (0.6 + 0.4 * sizes) * rng.lognormal(0, 0.2, products)) / 10 - 0.01).round(2),
            "demand": demand * rng.lognormal(-0.2, 0.8, products),
            "proneness": proneness * rng.gamma(0.7, 1 / 0.7, products),
        }
    )


def shelf_details(goods: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The barcode, aisle and cost of each product of a catalogue."""
    aisles = dict(zip((category.name for category in CATEGORIES), (11, 1, 2, 7, 10, 4, 5, 12), strict=True))
    return pd.DataFrame(
        {
            "barcode": [_barcode(product_id) for product_id in goods["product_id"]],
            "aisle": goods["category"].map(aisles).astype("str"),
            "cost": (goods["price"] * rng.uniform(0.55, 0.8, len(goods))).round(2),
        }
    )


def _barcode(product_id: str) -> str:
    """An EAN-13 from the range that is reserved for use within a company.

    >>> _barcode("001001")
    '2000000010014'
    """
    digits = f"20{product_id:0>10}"
    return f"{digits}{-sum(int(digit) * (1, 3)[place % 2] for place, digit in enumerate(digits)) % 10}"


def _numbered(names: tuple[str, ...], index: int) -> str:
    round_, name = divmod(index, len(names))
    return f"{names[name]} {round_ + 1}" if round_ else names[name]
