import pytest

from tests import support


@pytest.fixture
def page():
    """A page in Chromium, which must end with no script error and no request to another host."""
    chromium = support.program("chromium")
    with support.module("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        own, problems = browser.new_page(), []
        own.set_default_timeout(240_000)
        own.on("pageerror", lambda error: problems.append(error))
        own.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        local = ("file:", "data:", "blob:", "http://127.0.0.1:")
        own.on("request", lambda r: r.url.startswith(local) or problems.append(r.url))
        yield own
        browser.close()
    assert problems == []


@pytest.fixture
def saved(page):
    """The bytes that a click downloads."""

    def saved(selector):
        with page.expect_download() as download:
            page.click(selector)
        return download.value.path().read_bytes()

    return saved
