"""Makes the picture in docs/backtest.md: a report's chart of simulated data. Needs Chromium and Playwright.

python benchmarks/picture.py [docs/images/report.png]
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

TRACKER = [sys.executable, "-m", "tracker"]


def screenshot(page_path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 900}, device_scale_factor=1.5)
        page.goto(page_path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page.locator("#causal").screenshot()


def main():
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images/report.png"
    with tempfile.TemporaryDirectory() as folder:
        data, report = Path(folder, "simulated.csv"), Path(folder, "report.html")
        data.write_bytes(subprocess.check_output([*TRACKER, "simulate", "--ticks", "5000", "--seed", "8"]))
        subprocess.check_output([*TRACKER, "backtest", data, "--quiet", "--report", report])
        image = Image.open(io.BytesIO(screenshot(report))).convert("RGB")
    target.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(target, optimize=True)
    print(f"{target}: {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
