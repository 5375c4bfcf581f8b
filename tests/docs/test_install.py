"""The wheel holds all that the command needs, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_solves_on_processes_and_draws_a_trace(tmp_path, examples):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    venv.create(tmp_path / "env", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": tmp_path / "env"}))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(packages)
        tops = {name.partition("/")[0] for name in wheel.namelist() if ".dist-info" not in name}
    assert tops == {"discsp_runtime", "discsp_agent", "discsp_broker"}
    # The dependencies are borrowed. Their folder's own .pth files are not read, so the checkout stays out.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.copy(examples / "meeting.yaml", tmp_path)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}

    def python(*arguments):
        return subprocess.check_output(
            [tmp_path / "env/bin/python", *arguments], cwd=tmp_path, env=environment, text=True
        )

    assert python("-c", "import discsp_broker; print(discsp_broker.__file__)").startswith(str(packages))
    result = python("-m", "discsp_runtime", "solve", "meeting.yaml", "--processes", "3", "--json", "--trace", "t.jsonl")
    assert json.loads(result)["status"] == "sat"
    python("-m", "discsp_runtime", "view", "t.jsonl")
    assert "class Diagram" in (tmp_path / "t.html").read_text()
