import re
import subprocess
import sys
from importlib import metadata

import pytest

import crowd


@pytest.fixture
def address(browser):
    if not any(metadata.distributions(name="solara-assets")):
        pytest.skip("the live page's test needs the 'live-offline' extra")
    command = [
        sys.executable,
        "-m",
        "experiments.cli",
        "live",
        "khalid",
        "--set",
        "duration_s=20",
        "--port",
        "0",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline()).group()
        finally:
            server.terminate()


def test_the_live_page_steps_plays_and_obeys_a_slider(address, tab):
    page, tab.home = tab.page, address
    page.goto(address)

    def wait_for(pattern):
        page.locator(".crowd-counts", has_text=re.compile(pattern)).wait_for()

    wait_for("20:30:00")
    page.get_by_role("button", name="Step").click()
    wait_for("20:30:05: [1-9]")
    page.wait_for_function("document.querySelector('.crowd-picture').naturalWidth > 0")
    demand = page.locator(".v-input", has_text="Demand").get_by_role("slider")
    demand.press("End")
    page.wait_for_function("slider => slider.ariaValueNow === '300'", arg=demand.element_handle())
    page.get_by_role("button", name="Reset").click()
    page.get_by_text("Running with demand 300%").wait_for()
    wait_for("20:30:00")
    page.get_by_role("button", name="▶").click()
    wait_for("20:30:20: .* The run is over")
    arrived = crowd.run(
        "khalid", {"duration_s": 20, "sources.hotels.scale": 3, "sources.haram.scale": 3}
    ).summary["arrived"]
    assert f"{arrived} arrived" in page.locator(".crowd-counts").inner_text()
