"""What proxies, load balancers and link checkers expect."""

import re

import httpx
import pytest

from tests.support.fixtures import open_api

SETTINGS = {"system": {"states": ["x"]}}


def test_head_answers_as_get_does_with_no_body(live_url):
    with httpx.Client(base_url=live_url) as client:
        campaign = client.post("/v1/campaigns", json=SETTINGS).headers["Location"]
        for path in ("/", "/healthz", "/readyz", "/docs", campaign, f"{campaign}/export", f"{campaign}/pool"):
            got, head = client.get(path), client.head(path)
            assert (head.status_code, head.content) == (got.status_code, b"")
            assert head.headers["Content-Length"] == got.headers["Content-Length"]
        assert client.head(f"{campaign}/next-batch").status_code == 405


@pytest.mark.parametrize("stripped", [True, False])
@pytest.mark.parametrize("told_by", ["setting", "header"])
def test_every_address_keeps_a_path_prefix(tmp_path, stripped, told_by):
    prefix = "/lab/blade"
    with open_api(f"sqlite:///{tmp_path}/blade.db", root_path=f"{prefix}/" * (told_by == "setting")) as api:
        if told_by == "header":
            api.headers["X-Forwarded-Prefix"] = prefix

        def proxy(method, address, **options):
            assert address.startswith(f"{prefix}/")
            return api.request(
                method, address.removeprefix(prefix * stripped), follow_redirects=False, **options
            )

        campaign = proxy("POST", f"{prefix}/v1/campaigns", json=SETTINGS).headers["Location"]
        assert proxy("GET", campaign).json()["system"]["states"] == ["x"]
        assert proxy("GET", f"{campaign}/").headers["Location"] == f"http://localhost{campaign}"
        assert "PATCH" in proxy("PUT", campaign).headers["Allow"]
        assert proxy("GET", f"{prefix}/openapi.json").json()["servers"] == [{"url": prefix}]
        linked = re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", proxy("GET", f"{prefix}/docs").text)
        assert len(linked) == 3 and all(proxy("GET", address).is_success for address in linked)
        assert (
            proxy("GET", f"{prefix}/").is_success
            and proxy("GET", f"{prefix}/dashboard/assets/app.js").is_success
        )
        assert api.get(prefix, follow_redirects=False).headers["Location"] == f"{prefix}/"


@pytest.mark.parametrize("forged", ["//elsewhere.example", '/"><script>', "/../x", "blade"])
def test_a_prefix_that_is_no_plain_path_is_ignored(api, forged):
    created = api.post("/v1/campaigns", json=SETTINGS, headers={"X-Forwarded-Prefix": forged})
    assert created.headers["Location"].startswith("/v1/campaigns/")
