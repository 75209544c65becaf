"""What programs such as LabVIEW and MATLAB can send."""

from tests.support.campaigns import Lab, body_of, point


def test_a_suggestion_is_reported_on_by_post(api):
    lab = Lab(api)
    [suggestion] = lab.take(size=1)
    reported = api.post(f"{lab.path}/suggestions/{suggestion['id']}", json={"status": "infeasible"})
    assert body_of(reported)["status"] == "infeasible"


def test_a_measurement_needs_no_list_around_it(api):
    lab, one = Lab(api), point(2, 3)

    def post(body):
        return api.post(f"{lab.path}/measurements", json=body, headers={"Idempotency-Key": "once"})

    forms = [{"measurements": [one]}, {"measurements": one}, [one], one]
    assert len({body_of(post(form), 201)["ids"][0] for form in forms}) == lab.get()["measurement_count"] == 1
    assert "kind is required" in body_of(post({"values": one["values"]}), 422)["detail"]
    assert "did you mean 'measurements'" in body_of(post({"measurement": [one]}), 422)["detail"]
    assert body_of(post({**one, "values": {"x": []}}), 422)["errors"][0]["field"] == "measurements.0.values.x"
    assert post([]).status_code == 422
    schema = api.get("/openapi.json").json()["paths"]["/v1/campaigns/{campaign_id}/measurements"]["post"]
    assert len(schema["requestBody"]["content"]["application/json"]["schema"]["anyOf"]) == 3
