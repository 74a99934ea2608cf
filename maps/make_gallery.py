"""Remakes the gallery from the built-in scenarios: python maps/make_gallery.py

It needs the `test` extra, for Playwright, and Chromium on PATH.
"""

import io
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, ViewportSize, sync_playwright

import gridhaul as gh

GALLERY = Path(__file__).parent


@dataclass(frozen=True)
class Picture:
    """A scenario's map as it opens, in a window of some size."""

    file: str
    scenario: str
    width: int
    height: int
    scale: float = 1.5


PICTURES = (
    Picture("helsinki.png", "helsinki", 1200, 860),
    Picture("outage.png", "outage", 1200, 860),
    Picture("ieee34-seven.png", "ieee34-seven", 1400, 800, scale=1.25),
    Picture("phone.png", "helsinki", 390, 844, scale=2),
)


def save_compact(png: bytes, path: Path) -> None:
    """Save with a palette, which takes a third of the room and suits these flat colours."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def photograph(browser: Browser, plan: gh.Plan, picture: Picture) -> bytes:
    viewport = ViewportSize(width=picture.width, height=picture.height)
    page = browser.new_page(viewport=viewport, device_scale_factor=picture.scale)
    page.route("**", lambda route: route.abort())
    page.set_content(plan.map().get_root().render())
    page.locator("#gh-ticks span").first.wait_for()
    return page.screenshot()


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("The gallery needs Chromium on PATH.")
    plans = {name: gh.plan(gh.load(name)) for name in {picture.scenario for picture in PICTURES}}

    plans["helsinki"].map().save(GALLERY / "map.html")
    chart = io.BytesIO()
    plans["helsinki"].plot().savefig(chart, format="png", dpi=110)
    save_compact(chart.getvalue(), GALLERY / "chart.png")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for picture in PICTURES:
            png = photograph(browser, plans[picture.scenario], picture)
            save_compact(png, GALLERY / picture.file)
        browser.close()


if __name__ == "__main__":
    main()
