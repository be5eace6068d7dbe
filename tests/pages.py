"""Opening the leaderboard's page in a browser."""

from contextlib import contextmanager


@contextmanager
def open_page(browser, path, anchor=""):
    """An error in the page, or a request to the network, fails the test."""
    page, problems = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url)
    )
    page.goto(path.as_uri() + anchor)
    yield page
    page.context.close()
    assert not problems
