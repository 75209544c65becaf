import pytest

from blade.worker import warm_up


@pytest.mark.parametrize("first_time", [True, False])
def test_only_the_first_compilation_is_announced_and_before_it_starts(first_time, monkeypatch, caplog):
    announced_before = []
    monkeypatch.setattr(warm_up, "needs_compilation", lambda rankings: first_time)
    monkeypatch.setattr(
        warm_up, "compile_all", lambda rankings: announced_before.append("compiling" in caplog.text)
    )
    warm_up.warm_up()
    assert announced_before == [first_time]
    assert ("compiling" in caplog.text) == first_time
