"""The releases, and the checkouts and installs of them that git history gives."""

import subprocess
import sys
from pathlib import Path

from tests.manual import ROOT, python

RELEASES = {"0.1.0": "2b463ff", "0.6.0": "86a35ff"}
"""Each has a recording in `recorded/`. Add a new release here, and run `python -m tests.releases.record VERSION`."""
_DROPPED = {"0.6.0": ["xstatic-leaflet>=1.9.3"]}
"""The libraries that a release needs, and today's code does not."""


def has_web_map(version):
    """From 0.6.0 on, a recording also has graded bands, saved sets, alignments and the web map."""
    return tuple(map(int, version.split("."))) >= (0, 6)


def check_out(version, folder, *paths):
    """Write the version's files, or only these, into an empty folder. Return False if the history lacks it."""
    archive = subprocess.run(["git", "archive", RELEASES[version], *paths], cwd=ROOT, capture_output=True)
    if not archive.returncode:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return not archive.returncode


def install(version, folder):
    """Install a version on top of this environment's libraries. Return the variables under which it is the one to run."""
    source, packages = folder / "source", folder / "packages"
    source.mkdir(parents=True)
    if not check_out(version, source):
        sys.exit(f"The git history here lacks version {version}. Fetch all of it with: git fetch --unshallow")
    options = "--quiet", "--no-deps", "--no-build-isolation", "--target", packages
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source, *_DROPPED.get(version, ())], check=True)
    variables = {"PYTHONPATH": str(packages), "PATH": f"{packages / 'bin'}:{Path(sys.executable).parent}:/usr/bin:/bin"}
    assert python("import corridor_db; print(corridor_db.__file__)", folder, **variables).startswith(str(packages))
    return variables
