"""Takes the pictures of docs/staff.md from the real UI, on the tutorial's stores, in each language.

python -m tests.manual.pictures && scripts/reference
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import httpx
from playwright.sync_api import expect, sync_playwright

from inventory_em.language import ENGLISH, language_codes
from tests.observation import INVENTORY_EM, background, completed, eventually, free_port
from tests.web.browsing import PHONE, QUIET

IMAGES = Path(__file__).parents[2] / "docs" / "images"
STATIC = Path(__file__).parents[2] / "inventory_em" / "web" / "static"


def take_pictures(page, address):
    line = page.locator("li.line", has=page.locator(".likely_empty")).first

    def take(name):
        for code in language_codes():
            page.goto(f"{address}/store?id=Harbour&order=priority&lang={code}")
            line.screenshot(path=(IMAGES if code == ENGLISH else STATIC / code) / name)

    take("staff-line.png")
    line.locator("[name=units]").fill("0")
    line.locator("[name=back_room]").fill("0")
    line.locator(".count button").click()
    expect(line.locator("[value=corrected]")).to_be_visible()
    take("staff-saved.png")


def is_up(address):
    try:
        return httpx.get(f"{address}/healthz", trust_env=False).is_success
    except httpx.TransportError:
        return False


def main(folder):
    variables = {name: value for name, value in os.environ.items() if not name.startswith("INVENTORY_EM_")}
    there = {"cwd": folder, "env": variables | {"INVENTORY_EM_HOME": folder}}
    completed(*INVENTORY_EM, "sample", **there)
    for name in ("sales", "replenishments", "counts", "products"):
        completed(*INVENTORY_EM, "load", name, f"sample/{name}.csv", **there)
    completed(*INVENTORY_EM, "run", "--direct", **there)

    port = free_port()
    address = f"http://127.0.0.1:{port}"
    serve = [*INVENTORY_EM, "serve", "--port", port]
    with background(serve, stderr=subprocess.DEVNULL, **there) as server, sync_playwright() as playwright:
        eventually(lambda: is_up(address), server)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        take_pictures(browser.new_page(**PHONE, device_scale_factor=2), address)
        server.terminate()
        server.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
