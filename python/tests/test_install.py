import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

USE = """
import importlib.resources, sys, hmcps
assert hmcps.__file__.startswith(sys.prefix) and (importlib.resources.files("hmcps") / "py.typed").is_file()
run = hmcps.open(sys.argv[1])
assert run.likelihood()(run.cl["TT"][0, 0]) > run.likelihood()(10 * run.cl["TT"][0, 0])
try:
    run.to_arviz()
    sys.exit("ArviZ should be an extra")
except ModuleNotFoundError as error:
    assert "pip install arviz" in str(error)
"""


@pytest.mark.long
def test_installs_from_a_wheel_and_from_git(unbinned, tmp_path):
    def call(*command):
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(command, check=True, cwd=tmp_path, env=clean)

    leftovers = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(Path(__file__).parents[1], tmp_path / "repository/python", ignore=leftovers)
    git = ["git", "-C", source.parent, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    call(*git, "init", "-q")
    call(*git, "add", ".")
    call(*git, "commit", "-qm", "Copy the package")
    call(sys.executable, "-m", "venv", "venv")
    python = tmp_path / "venv/bin/python"
    pip = [python, "-m", "pip", "-q"]
    call(*pip, "wheel", "--no-deps", source)
    for origin in *tmp_path.glob("hmcps-*.whl"), f"git+{source.parent.as_uri()}#subdirectory=python":
        call(*pip, "install", "--no-compile", origin)
        call(python, "-c", USE, unbinned)
        call(*pip, "uninstall", "-y", "hmcps")
