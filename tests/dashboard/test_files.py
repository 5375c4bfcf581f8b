import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
STATIC = "discsp_broker/dashboard/static"


def test_the_wheel_carries_every_static_file(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {Path(name).name for name in wheel.namelist() if name.startswith(STATIC)}
    assert "index.html" in packed
    assert packed == {file.name for file in (ROOT / "broker" / STATIC).iterdir()}
