"""The cache of compiled code, seen from fresh processes that use a scratch copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from blade.core.base import compilation

MODULES = {
    "inner.py": "@compiled\ndef step():\n    return 1\n",
    "outer.py": (
        "from blade.core.kernels.inner import step\n"
        "@compiled\ndef answer():\n    return 41 + step()\n"
        "def warm_up():\n    answer()\n"
    ),
}
SCRIPT = """
import sys
from blade.core.base import compilation
compilation._FOR_FITS = ("kernels.outer",)
needed = compilation.needs_compilation()
assert "numba" not in sys.modules
compilation.compile_all()
from blade.core.kernels.outer import answer
print(answer(), "needed" if needed else "ready", "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def core(tmp_path):
    folder = tmp_path / "site" / "blade" / "core"
    (folder / "kernels").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    (folder / "base").mkdir()
    shutil.copy(compilation.__file__, folder / "base")
    for name, source in MODULES.items():
        (folder / "kernels" / name).write_text("from blade.core.base.compilation import compiled\n" + source)
    (tmp_path / "temp").mkdir()
    return folder


def block(path):
    """Root ignores permissions, but can't make a folder where a file stands either."""
    path.touch()


def make_read_only(core):
    block(core / "__pycache__")
    block(core / "kernels" / "__pycache__")


def run(core, **variables):
    root = core.parents[2]
    inherited = {k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    places = {"HOME": root / "home", "TMPDIR": root / "temp", "PYTHONPATH": root / "site", **variables}
    environment = inherited | {name: str(path) for name, path in places.items()}
    return subprocess.check_output(
        [sys.executable, "-B", "-c", SCRIPT], env=environment, cwd=root, text=True
    ).strip()


def cached_under(folder):
    return any(Path(folder).rglob("*.nbc"))


def test_changing_a_callee_in_another_file_recompiles(core):
    assert run(core) == "42 needed compiled"
    assert cached_under(core)
    inner = core / "kernels" / "inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 2"))
    assert run(core) == "43 needed compiled"


def test_a_read_only_install_caches_in_the_home_folder(core, tmp_path):
    make_read_only(core)
    assert [run(core), run(core)] == ["42 needed compiled", "42 ready loaded"]
    assert cached_under(tmp_path / "home" / ".cache" / "blade")


def test_a_chosen_folder_comes_first(core, tmp_path):
    run(core, NUMBA_CACHE_DIR=tmp_path / "chosen")
    assert cached_under(tmp_path / "chosen") and not cached_under(core)


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX ownership")
def test_without_a_home_only_a_private_temporary_folder_is_trusted(core, tmp_path):
    make_read_only(core)
    block(tmp_path / "home")
    assert [run(core), run(core)] == ["42 needed compiled", "42 ready loaded"]
    (tmp_path / "temp" / f"blade-compiled-{os.getuid()}").chmod(0o777)
    assert run(core) == "42 needed compiled"


def truncate(path):
    path.write_bytes(path.read_bytes()[:40])


def garble(path):
    content = path.read_bytes()
    start = len(content) // 4
    path.write_bytes(content[:start] + bytes(200) + content[start + 200 :])


@pytest.mark.parametrize(("files", "damage"), [("*.nbi", truncate), ("*.nbc", truncate), ("*.nbc", garble)])
def test_a_damaged_cache_is_compiled_again_and_mended(core, files, damage):
    run(core)
    for path in core.rglob(files):
        damage(path)
    assert [run(core), run(core)] == ["42 ready compiled", "42 ready loaded"]
