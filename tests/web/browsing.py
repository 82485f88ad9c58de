"""What the tests in a real Chromium share."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=30_000)


def check_page(page, address=None):
    """Axe holds contrast, names, roles, landmarks and the size of targets to WCAG 2.2 AA."""
    if address:
        page.goto(address)
    found = Axe().run(page, options={"reporter": "no-passes", "rules": {"target-size": {"enabled": True}}})
    assert found.violations_count == 0, f"{page.url}\n{found.generate_report()}"
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url
    assert page.evaluate(OVERLAPPING_LABELS) == [], page.url


OVERLAPPING_LABELS = """() => [...document.querySelectorAll(".chart")].flatMap((chart) => {
    const labels = [...chart.querySelectorAll("text.x")].filter((label) => label.getBoundingClientRect().width);
    const touches = (label, n) => label.getBoundingClientRect().left < labels[n].getBoundingClientRect().right;
    return labels.slice(1).filter(touches).map((label) => label.textContent);
})"""
