"""Install the committed project as a stranger would, on the newest Python at hand, and try it."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
PACKAGES = ("app", "client", "core", "migrations", "store", "worker")
DEVELOPMENT = ("test", "lint", "bench")
TEST_TOOLS = ("pytest", "httpx2", "hypothesis", "openpyxl", "pandas")
# Few, but between them they use each dependency in earnest.
TESTS = (
    "tests/app/api/test_monitoring.py",
    "tests/app/api/test_proxies.py",
    "tests/core/test_compilation.py::test_a_damaged_cache_is_compiled_again_and_mended[*.nbi-truncate]",
    "tests/core/discovery/test_trajectories.py::test_irregular_sampling",
    "tests/operations/test_freezes.py",
    "tests/store/test_blocks.py",
    "tests/worker/test_celery.py::test_celery_runs_the_jobs_and_its_tools_see_them",
    "tests/worker/test_start.py::test_a_certificate_and_its_host_name_are_verified",
)
EXTRAS_TESTS = ("tests/core/api/test_prediction.py", "tests/core/files/test_nested_formats.py")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("BLADE_", "PYTHON"))}


def run(*command: str | Path, cwd: Path) -> str:
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./source", cwd=folder)
    wheel = next(folder.glob("blade_discovery-*.whl"))
    tracked = {f"blade/{path}" for path in run("git", "ls-files", *PACKAGES, cwd=folder / "source").split()}
    # These two describe the client as a distribution of its own.
    tracked -= {"blade/client/pyproject.toml", "blade/client/README.md"}
    if missing := tracked - set(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"The wheel lacks {sorted(missing)}; list them under [tool.setuptools] in pyproject.toml")
    return wheel


def check_dashboard(blade: Path, folder: Path) -> None:
    command = [str(blade), "serve", "--port", "0", "--data-dir", "data"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as service:
        try:
            announcements = (
                re.search(r"serving on (http://127\.0\.0\.1:\d+)", line) for line in service.stdout or ()
            )
            address = next(filter(None, announcements))[1]
            for page in ("/", "/docs"):
                files = re.findall(
                    r'(?:src|href)="([^"#]+\.(?:js|css))[^"]*"', opener.open(address + page).read().decode()
                )
                if not files:
                    sys.exit(f"{page} loads no script or style")
                for file in files:
                    opener.open(f"{address}/{file.lstrip('./')}").read()
        finally:
            service.terminate()


def newest_python() -> str:
    """The newest on the PATH or in pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = {sys.executable: sys.version_info.minor}
    for path in (path for folder in folders for path in folder.glob("python3.*")):
        # A shim of pyenv's may stand for a version that is not switched on.
        if path.suffix[1:].isdigit() and subprocess.run([path, "-V"], capture_output=True).returncode == 0:
            found[str(path)] = int(path.suffix[1:])
    return max(found, key=found.__getitem__)


def lowest_versions() -> list[str]:
    """Each requirement of the package and of its users' extras, pinned to its lower bound."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    extras = (wanted for name, wanted in project["optional-dependencies"].items() if name not in DEVELOPMENT)
    requirements = [one for wanted in (project["dependencies"], *extras) for one in wanted]
    requirements = [one for one in requirements if not one.startswith(project["name"])]
    if unbounded := [one for one in requirements if ">=" not in one]:
        sys.exit(f"Give {unbounded} a lower bound in pyproject.toml")
    return [one.replace(">=", "==") for one in requirements]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install from a git URL in place of a wheel")
    parser.add_argument("--lowest", action="store_true", help="this Python, and the lowest versions allowed")
    options = parser.parse_args()
    python = sys.executable if options.lowest else newest_python()
    versions = lowest_versions() if options.lowest else ["--constraint", PROJECT / "constraints.txt"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("git", "clone", "--quiet", PROJECT, "source", cwd=folder)
        requirement = f"git+{PROJECT.as_uri()}" if options.git else build_wheel(folder)
        run(python, "-m", "venv", "env", cwd=folder)
        scripts = folder / "env" / "bin"
        run(scripts / "pip", "install", "--no-compile", *versions, requirement, cwd=folder)
        run(scripts / "blade", "migrate", "--data-dir", "data", cwd=folder)
        print(run(scripts / "blade", "demo", cwd=folder))
        check_dashboard(scripts / "blade", folder)
        run(scripts / "pip", "install", "--no-compile", *versions, *TEST_TOOLS, cwd=folder)
        tests = [*TESTS, *EXTRAS_TESTS] if options.lowest else TESTS
        outcome = run(scripts / "pytest", "-q", *tests, cwd=folder / "source").splitlines()[-1]
        setting = run(scripts / "python", "-V", cwd=folder).strip() + ", lowest versions" * options.lowest
    print(f"Installed on {setting}: migrations, demo and dashboard all work, and of the tests {outcome}.")


if __name__ == "__main__":
    main()
