"""Take the pictures in docs/images again. It needs Chromium and pdftoppm. Look at them before you commit them.

python -m tools.take_pictures [tutorial] [demo] [comparison] [calibration] [daily_check]
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from emclab_common.http.ports import free_port
from tests.command import EMCLAB
from tests.docs.tutorial import ROOT, SignInServer, followed
from tests.reporting.dashboard.finding import field
from tests.running import RunningLab
from tests.servers import TOKEN, clean_environment, wait_for

IMAGES = ROOT / "docs" / "images"
# The demo's five radios that each pass, and fail together on their spread.
SPREAD_PRODUCT = "DEMO-RX-100"


@contextmanager
def signed_in(link: str, width: int, height: int) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        viewport = {"width": width, "height": height}
        # In the examples' time zone, so that the browser's dates agree with the lab's.
        page = browser.new_page(base_url=link, locale="en-GB", timezone_id="Asia/Tokyo", viewport=viewport)
        page.set_default_timeout(300_000)
        page.goto(link)
        page.wait_for_url(lambda url: "sign-in" not in url)
        yield page


def save_pdf_page(pdf: Path, number: int, name: str) -> None:
    options = ["-png", "-singlefile", "-r", "110", "-f", str(number)]
    subprocess.run(["pdftoppm", *options, pdf, IMAGES / name], check=True)


def tutorial(folder: Path) -> None:
    with followed(folder) as lab, signed_in(lab.link, 1280, 720) as page:
        shutil.copy(folder / "mains.png", IMAGES / "tutorial-plot.png")
        save_pdf_page(next(folder.glob("TR-*.pdf")), 1, "tutorial-report")
        page.goto("/products/RX-1")
        page.get_by_text("+4.37").first.wait_for()
        page.get_by_text("TR-").first.wait_for()
        page.screenshot(path=IMAGES / "tutorial-product.png")


def demo(folder: Path) -> None:
    command = [*EMCLAB, "demo", "--data", folder / "lab", "--port", free_port()]
    server = SignInServer(command, folder / "demo.log", env=clean_environment())
    with server as lab, signed_in(lab.link, 1600, 900) as page:
        product = f"/v1/products/{SPREAD_PRODUCT}"
        wait_for(lambda: page.request.get(f"{product}/compliance").json().get("units_measured") == 5, seconds=600)
        (folder / "report.pdf").write_bytes(page.request.get(f"{product}/report.pdf").body())
        save_pdf_page(folder / "report.pdf", 2, "report")
        page.emulate_media(color_scheme="dark")
        page.goto("/?wall")
        page.get_by_text("Measuring", exact=True).nth(3).wait_for()
        page.wait_for_timeout(5000)  # For the traces to be drawn.
        page.get_by_text("Pass", exact=True).first.wait_for()  # A busy machine withholds it for a while.
        page.screenshot(path=IMAGES / "dashboard.png")


def comparison(folder: Path) -> None:
    scans = [ROOT / "examples" / "scans" / name for name in ("hub-before.csv", "hub-ferrite.csv")]
    options = ["--test", "radiated", "--standard", "cispr32-b", "--distance", "3", "--plot", IMAGES / "comparison.png"]
    subprocess.run([*EMCLAB, "compare", *scans, *options], check=True, capture_output=True, cwd=folder)


@contextmanager
def example_lab(folder: Path) -> Iterator[tuple[RunningLab, Page]]:
    with RunningLab(folder) as lab, signed_in(f"{lab.url}/sign-in#token={TOKEN}", 1280, 1000) as page:
        lab.emclab("lab", "load", ROOT / "examples" / "lab.toml").check_returncode()
        yield lab, page


def calibration(folder: Path) -> None:
    """A cable that has been damaged since its last calibration."""
    curve = b"Frequency (MHz),Loss (dB)\n30,0.6\n100,1.0\n300,1.9\n600,5.6\n1000,3.6\n"
    today = datetime.now(UTC).date()
    with example_lab(folder) as (_, page):
        page.goto("/equipment/cable-1")
        page.get_by_role("button", name="Record a calibration").click()
        dialog = page.get_by_role("dialog")
        field(dialog, "curve").set_input_files({"name": "cable-1.csv", "mimeType": "text/csv", "buffer": curve})
        field(dialog, "calibrated").fill(str(today))
        field(dialog, "due").fill(str(today + timedelta(days=365)))
        field(dialog, "due").blur()
        dialog.get_by_text("Largest change").wait_for()
        dialog.screenshot(path=IMAGES / "calibration.png")


def daily_check(folder: Path) -> None:
    """Three weeks of checks. In the last, a loss at the high end grows until the check fails."""
    random, hertz = np.random.default_rng(1), np.arange(150e3, 30e6, 50e3)
    with example_lab(folder) as (lab, page):
        for day in range(21):
            lines = random.normal(60, 0.15, len(hertz)) - 0.45 * max(day - 14, 0) * (0.3 + 0.7 * hertz / 25e6)
            levels = np.where(hertz % 1e6 == 0, lines, random.normal(10, 2, len(hertz)))
            rows = "".join(f"{each:.0f},{level:.2f}\n" for each, level in zip(hertz, levels, strict=True))
            form = {"measured_at": (datetime.now(UTC) - timedelta(days=20 - day, minutes=5)).isoformat()}
            lab.http.post(
                f"/v1/chambers/shielded-room/chains/mains/{'checks' if day else 'references'}",
                data=form if day else form | {"source": "Generated comb", "tolerance_db": 2},
                files={"scan": ("generated-comb.csv", f"Frequency (Hz),Peak (dBuV)\n{rows}".encode())},
            ).raise_for_status()
        page.goto("/chambers/shielded-room/daily-check")
        page.locator("trend-plot .check.fail").first.wait_for()
        box = page.locator(".card", has=page.locator("trend-plot")).bounding_box()
        page.screenshot(path=IMAGES / "daily-check.png", clip=box | {"height": 625}, full_page=True)


if __name__ == "__main__":
    for take in (tutorial, demo, comparison, calibration, daily_check):
        if take.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as temporary:
                take(Path(temporary))
