"""Install the package as users do, outside the checkout, and run the README's example.

The committed tree goes through an sdist into a wheel, and separately through a Git URL. Both are
tried on the oldest Python found, with the oldest NumPy and SciPy claimed, and on the newest of all.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REPORT = (
    "import sys, numpy, scipy; "
    "print('ok: Python', sys.version.split()[0], "
    "'NumPy', numpy.__version__, 'SciPy', scipy.__version__)"
)


def run(*command, **options):
    subprocess.run([str(word) for word in command], check=True, **options)


def pythons():
    """The interpreters on the PATH or under pyenv that the package claims, oldest first."""
    least = int(PROJECT["requires-python"].rpartition(".")[2])
    candidates = [sys.executable, *Path.home().glob(".pyenv/versions/3.*/bin/python")]
    candidates += filter(None, (shutil.which(f"python3.{minor}") for minor in range(least, 30)))
    found = {}
    for python in candidates:
        asked = subprocess.run(
            [python, "-c", "import sys; print(sys.version_info[1])"], capture_output=True
        )
        if asked.returncode == 0 and int(asked.stdout) >= least:
            found[int(asked.stdout)] = python
    return [found[minor] for minor in sorted(found)]


def environment(python, place):
    run(python, "-m", "venv", place)
    return place / "bin" / "python"


def pip(python, *arguments):
    run(python, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments)


def main():
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    oldest_pins = [need.replace(">=", "==") for need in PROJECT["dependencies"]]
    available = pythons()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        builder = environment(sys.executable, work / "builder")
        pip(builder, "install", "build")
        run(builder, "-m", "build", "--sdist", "--outdir", work, ROOT, stdout=subprocess.DEVNULL)
        for age, python, pins in (("old", available[0], oldest_pins), ("new", available[-1], [])):
            from_wheel = environment(python, work / f"{age}-wheel")
            pip(from_wheel, "wheel", "--no-deps", "--wheel-dir", work / age, *work.glob("*.tar.gz"))
            pip(from_wheel, "install", *(work / age).glob("*.whl"), *pins)
            from_git = environment(python, work / f"{age}-git")
            pip(from_git, "install", f"git+{ROOT.as_uri()}", *pins)
            for installed in (from_wheel, from_git):
                run(installed, "-W", "error", "-c", f"{example}\n{REPORT}", cwd=work)


if __name__ == "__main__":
    main()
