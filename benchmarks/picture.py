"""Draws the pictures in docs/images from files of the Numenta Anomaly Benchmark (MIT licence).

python benchmarks/picture.py FOLDER

FOLDER holds the files named below, at any depth. It needs Chromium and Playwright.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas
from playwright.sync_api import sync_playwright

TRACKER = [sys.executable, "-m", "tracker"]
IMAGES = Path(__file__).parents[1] / "docs/images"
MACHINE, SERVER = "machine_temperature_system_failure", "ec2_cpu_utilization_5f5533"
FLEET = [SERVER, "ec2_cpu_utilization_53ea38", "ec2_cpu_utilization_fe7f93", "rds_cpu_utilization_cc0c53"]
FLEET_UNTIL = "2014-02-25 16:00"


def find(name):
    return next(Path(sys.argv[1]).rglob(f"{name}.csv"))


def save(browser, url, ready, last, name):
    """The page from its top to the end of the element `last`."""
    page = browser.new_page(viewport={"width": 1100, "height": 1100}, device_scale_factor=1.25)
    page.goto(url)
    page.wait_for_selector(ready)
    box = page.locator(last).bounding_box()
    clip = {"x": 0, "y": 0, "width": 1100, "height": box["y"] + box["height"] + 8}
    page.screenshot(path=IMAGES / name, clip=clip)


def save_live_page(browser, feed):
    hosts = [pandas.read_csv(find(name), usecols=[0, 1], header=0, names=["time", "cpu"]) for name in FLEET]
    rows = pandas.concat(hosts, keys=FLEET, names=["host"]).reset_index("host").sort_values("time")
    rows = rows[rows.time < FLEET_UNTIL]
    rows.to_csv(feed, index=False)
    options = ["--key-col", "host", "--value-col", "cpu", "--follow", "--serve", "0"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*TRACKER, "run", feed, *options], **pipes) as run:
        try:
            url = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+/", line)))
            ready = f"body:has(#totals:has-text('{len(rows):,} ticks')) #values .scatterlayer"
            save(browser, url, ready, "#keys", "live-page.png")
        finally:
            run.terminate()


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        report = Path(folder, "report.html")
        for command, name, last, image in (
            ("backtest", MACHINE, "#causal", "report.png"),
            ("segment", SERVER, "#hindsight", "segment.png"),
        ):
            subprocess.check_output(
                [*TRACKER, command, find(name), "--value-col", "value", "--report", report]
            )
            save(browser, report.as_uri(), "body[data-ready]", last, image)
        save_live_page(browser, Path(folder, "hosts.csv"))


if __name__ == "__main__":
    main()
