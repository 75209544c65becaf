"""Install the committed project as a stranger would, and run the demo, the dashboard and the migrations."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
PACKAGES = ("app", "client", "core", "migrations", "store", "worker")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}


def run(*command: str | Path, cwd: Path) -> str:
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    run("git", "clone", "--quiet", PROJECT, "source", cwd=folder)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install from a git URL in place of a wheel")
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        requirement = f"git+{PROJECT.as_uri()}" if from_git else build_wheel(folder)
        run(sys.executable, "-m", "venv", "env", cwd=folder)
        scripts = folder / "env" / "bin"
        run(scripts / "pip", "install", "--constraint", PROJECT / "constraints.txt", requirement, cwd=folder)
        run(scripts / "blade", "migrate", "--data-dir", "data", cwd=folder)
        print(run(scripts / "blade", "demo", cwd=folder))
        check_dashboard(scripts / "blade", folder)
    print(
        f"Installed from {'a git URL' if from_git else 'a wheel'}: migrations, demo and dashboard all work."
    )


if __name__ == "__main__":
    main()
