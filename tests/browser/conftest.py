import shutil
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api", reason="browser tests need the 'browser' extra")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("browser tests need Chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def tab(browser):
    """A page that may reach only `home`, which must show no error and ask for nothing else."""
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.set_default_timeout(60_000)
    seen = SimpleNamespace(page=page, errors=[], requests=[], home="file:")
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    page.on("request", lambda request: seen.requests.append(request.url))
    page.route(lambda url: not url.startswith(seen.home), lambda route: route.abort())
    yield seen
    page.close()
    assert seen.errors == []
    assert [url for url in seen.requests if not url.startswith((seen.home, "data:", "blob:"))] == []
