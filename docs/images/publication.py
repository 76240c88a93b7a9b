"""Draw publication.png from the page of examples/registry.

python docs/images/publication.py examples/registry/publication/index.html
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    tab = browser.new_page(offline=True, viewport={"width": 1280, "height": 2000})
    tab.goto(Path(sys.argv[1]).resolve().as_uri())
    tab.select_option("#pick-0", label="Colorectal")
    tab.select_option("#pick-2", label="2010\N{EN DASH}2014")
    last = tab.locator("#curves").bounding_box()
    assert last is not None
    tab.screenshot(
        path=Path(__file__).with_suffix(".png"),
        clip={"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 12},
    )
