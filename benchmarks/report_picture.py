"""Draw docs/report.png from `lshlib report movielens --items`. Needs playwright and chromium."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
# The first page, cut down to its opening and first table on the left, and its figures on the right.
CUT = """() => {
    const one = selector => document.querySelector(`article ${selector}`);
    const column = (width, ...parts) => {
        const box = document.createElement("div");
        box.style.width = `${width}px`;
        box.append(...parts);
        return box;
    };
    const left = column(850, one("h1"), one(".answer"), one("#The-closest-movies"), one("#table-2"));
    const right = column(700, one("#figure-1"), one("#figure-2"));
    const page = one("").cloneNode();
    page.append(left, right);
    page.style.cssText = "display:flex; gap:32px; width:max-content; max-width:none; padding:20px";
    document.body.replaceChildren(page);
    document.querySelectorAll(".downloads").forEach(part => part.remove());
}"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "lshlib", "report", "movielens", "--items", "--out", folder]
        index = Path(subprocess.check_output(command, text=True).splitlines()[-1])
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1700, "height": 900})
        page.goto(index.as_uri())
        page.evaluate(CUT)
        shot = Image.open(io.BytesIO(page.locator("article").screenshot()))
    shot.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
