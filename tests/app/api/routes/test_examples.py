import re
from pathlib import Path

from tests.support.campaigns import Lab, body_of, points

CAMPAIGN = "/v1/campaigns/{campaign_id}"


def test_every_example_in_the_openapi_document_works(api):
    document = body_of(api.get("/openapi.json"))

    def examples(path, method="post"):
        content = document["paths"][path][method]["requestBody"]["content"]["application/json"]
        if "examples" in content:
            return [example["value"] for example in content["examples"].values()]
        reference = content["schema"].get("anyOf", [content["schema"]])[0]["$ref"]
        return document["components"]["schemas"][reference.rpartition("/")[2]]["examples"]

    def send(lab, suffix, method="post", status=200, **ids):
        url = (CAMPAIGN + suffix).format(campaign_id=lab.id, **ids)
        assert [
            body_of(api.request(method, url, json=e), status) for e in examples(CAMPAIGN + suffix, method)
        ]

    created = [api.post("/v1/campaigns", json=example) for example in examples("/v1/campaigns")]
    assert [response.status_code for response in created] == [201] * 3
    lab, pooled = (Lab(api, response.headers["Location"]) for response in created[:2])
    send(pooled, "/pool")
    send(lab, "/measurements", status=201)
    send(lab, "", "patch")
    send(lab, "/next-batch")
    lab.post(points(30))
    send(lab, "/suggestions/{suggestion_id}", "patch", suggestion_id=lab.take()[0]["id"])
    send(lab, "/forecasts", status=202)


def test_the_requests_in_the_manual_work(api):
    page = (Path(__file__).parents[4] / "docs" / "api.md").read_text(encoding="utf-8")
    requests, path = re.findall(r"```http\n(\w+) (\S+)\n(.*?)```", page, re.DOTALL), ""
    assert len(requests) == page.count("```http") > 0
    for method, url, body in requests:
        response = api.request(method, url.replace("…", path).partition("?")[0], content=body.strip())
        assert response.is_success, response.text
        path = response.headers.get("Location", path)
