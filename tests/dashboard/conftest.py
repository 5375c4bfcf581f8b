import pytest
from playwright.sync_api import expect

from services.harness import PATIENCE, Network

expect.set_options(timeout=PATIENCE * 500)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Network(tmp_path_factory.mktemp("dashboard")) as network:
        network.broker()
        network.workers("w1", "w2")
        yield network


@pytest.fixture
def pool(shared):
    """An open broker with two workers. What a test leaves running is cancelled."""
    yield shared
    for job in shared.call("GET", "/api/jobs"):
        if not job["finished"]:
            shared.call("POST", f"/api/jobs/{job['id']}/cancel")


@pytest.fixture
def visit(page):
    """Opens a broker's dashboard, perhaps at a job. The page may ask nothing of any other address."""
    brokers, requests = [], []
    page.set_default_timeout(PATIENCE * 500)
    page.on("request", lambda request: requests.append(request.url))

    def opened(network, job=None):
        brokers.append(f"{network.url}/")
        page.goto(f"{network.url}/#{job}" if job else network.url)
        return requests

    yield opened
    assert all(url.removeprefix("blob:").startswith(tuple(brokers)) for url in requests)
