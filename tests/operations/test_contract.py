"""The short form of `benchmarks.fuzz_api`."""

from benchmarks.fuzz_api import keyed_service, logged_crashes, run_mutations, run_schemathesis


def test_generated_requests_meet_no_server_error_or_undocumented_answer(database_url, request):
    urls = None if database_url.startswith("sqlite") else (database_url, request.getfixturevalue("redis_url"))
    with keyed_service(urls) as (processes, client):
        # Generating requests is slow, so they go only to the database that is stricter about its values.
        if urls is not None:
            generated, report = run_schemathesis(client, examples=3, phases="examples,fuzzing")
            assert report is None, report
            assert generated > 80
        assert run_mutations(client, 90) == []
        assert logged_crashes(processes) == []
