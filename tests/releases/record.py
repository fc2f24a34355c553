"""Record what releases promise, store and answer: `python -m tests.releases.record [--out FOLDER] [VERSION ...]`.

Each is installed from git history and run on a private cluster. The tests then need only the recording, and so
neither install a release nor compile its kernels. A recording is one archive:

    promises.txt   every public name, as surface.py lists them
    keys.json      the path to every key of the study file
    database.sql   a dump of the database that stored.py fills, with its roles
    answers.json   what the release answered: in SQL, on the command line and on the web
    files/         the inputs, and what the release wrote
"""

import argparse
import io
import json
import os
import re
import subprocess
import tarfile
import tempfile
from pathlib import Path

from corridor_db.postgres import server
from tests.conftest import new_database, remove_local_cluster
from tests.manual import python, shell
from tests.releases import stored, web
from tests.releases.versions import RELEASES, has_web_map, install
from tests.web.conftest import chromium, serving

RECORDED = Path(__file__).with_name("recorded")
FOLDER = "{FOLDER}"
"""In a recording's study files and reports, it stands for the folder of the inputs."""
TEXTS = ".toml", ".html"

# Run by the release. It prints the path to every key of its study file, as ["modes", 0, "width"].
KEYS = """
import collections.abc, json, typing, pydantic

def ways(kind, way):
    if isinstance(kind, type) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield [*way, field.alias or name]
            yield from ways(field.annotation, [*way, field.alias or name])
    for inner in typing.get_args(kind):
        yield from ways(inner, [*way, 0] if typing.get_origin(kind) in (list, collections.abc.Sequence) else way)

try:
    from corridor_db.studyfile import StudyFile
    found = list(ways(StudyFile, []))
except ModuleNotFoundError:
    from corridor_db.spec.study_file import SECTIONS, options
    found = []
    for section, name, table, key in options():
        way = [table, key] if table else [key]
        found += [way, *ways(SECTIONS[section].model_fields[name].annotation, way)]
print(json.dumps(found))
"""


def list_promises(server_url, folder, **variables):
    with new_database(server_url) as url:
        script = f'python "{Path(__file__).with_name("surface.py")}" "$URL"'
        return set(shell(script, folder, URL=url, **variables).splitlines())


def record(version, work):
    """Return the content of each file of the recording."""
    variables, with_designs = install(version, work / "release"), has_web_map(version)
    url, files = server.start(), work / "files"
    files.mkdir()
    stored.write_inputs(files)
    stored.run(["init init.toml"], files, **variables)
    answers = {"commands": stored.write_outputs(files, variables, with_designs=with_designs)}
    stored.load_studies(url, files, variables, with_designs=with_designs)
    if with_designs:
        with serving("--db", url, **variables) as site, chromium() as browser:
            answers["api"] = web.ask_api(site)
            answers["addresses"] = {address: web.open_address(browser, site, address) for address in web.ADDRESSES}
            (files / "download.zip").write_bytes(site.send("/download/study.zip?study=band", web.ENDS).content)
    answers |= stored.work_as_planner(url, files, variables, with_designs=with_designs)
    texts = {"database.sql": dump(url), "answers.json": json.dumps(answers, sort_keys=True)}
    texts["keys.json"] = python(KEYS, work, **variables)
    texts["promises.txt"] = "\n".join(sorted(list_promises(url, tempfile.mkdtemp(dir=work), **variables)))

    contents = {name: text.encode() for name, text in texts.items()}
    for path in files.iterdir():
        content = path.read_bytes()
        if path.suffix in TEXTS:
            # A report's pictures would be most of the archive.
            content = re.sub(rb'src="data:[^"]*"', b"", content).replace(bytes(files), FOLDER.encode())
        contents[f"files/{path.name}"] = content
    with_paths = [name for name, content in contents.items() if bytes(work) in content]
    assert not with_paths, f"{with_paths} would hold a path of this machine"
    return contents


def dump(url):
    """Return SQL that makes the database again in a new local cluster, which has its owner already."""
    programs = server.binaries()
    roles = subprocess.check_output([programs / "pg_dumpall", "-d", url, "--roles-only", "--no-role-passwords"])
    content = subprocess.check_output([programs / "pg_dump", "--create", "--clean", url])
    # Only the newest psql knows \restrict.
    return re.sub(r"(?m)^(\\(un)?restrict |(CREATE|ALTER) ROLE corridor_owner\b).*\n", "", (roles + content).decode())


def write_archive(path, contents):
    with tarfile.open(path, "w:xz") as archive:
        for name, content in sorted(contents.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("versions", nargs="*", default=list(RELEASES), help="by default, all")
    parser.add_argument("--out", type=Path, default=RECORDED, help="by default, where the tests read them")
    arguments = parser.parse_args()
    if unknown := set(arguments.versions) - RELEASES.keys():
        parser.error(
            f"There is no release {unknown.pop()}. Choose from {', '.join(RELEASES)}, or add it to versions.py."
        )
    arguments.out.mkdir(parents=True, exist_ok=True)
    os.environ.pop("CORRIDOR_DB_URL", None)
    for version in arguments.versions:
        with tempfile.TemporaryDirectory() as work:
            os.environ["CORRIDOR_DB_HOME"] = f"{work}/home"
            try:
                contents = record(version, Path(work).resolve())
            finally:
                remove_local_cluster()
        write_archive(path := arguments.out / f"{version}.tar.xz", contents)
        print(f"Recorded {version} in {path}")


if __name__ == "__main__":
    main()
