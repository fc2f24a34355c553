"""A private PostgreSQL cluster in the user's data folder, run from the installed binaries.

It listens only on a socket in a folder that no other user can enter, unless it is given a port.
"""

import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import platformdirs

from corridor_db.errors import CorridorError, InputError

_SETTINGS = """
listen_addresses = ''
unix_socket_permissions = 0700
shared_buffers = 256MB
work_mem = 64MB
maintenance_work_mem = 512MB
max_wal_size = 4GB
# With no standby to feed, a load need not write its rows to the log as well.
wal_level = minimal
max_wal_senders = 0
jit = off
"""
_INSTALL = (
    "Install PostgreSQL with PostGIS and pgRouting (on Debian or Ubuntu: sudo apt-get install postgresql-postgis "
    "postgresql-pgrouting), set CORRIDOR_DB_PG_BIN to the folder of its programs, or pass --db with a server's URL."
)
_ROOT_FOLDERS = Path("/var/lib/corridor-db")


class _Running(NamedTuple):
    port: int
    socket: str
    on_loopback: bool


def home() -> Path:
    return Path(os.environ.get("CORRIDOR_DB_HOME") or platformdirs.user_data_dir("corridor-db")).absolute()


def start(port: int | None = None) -> str:
    """Start the cluster, creating it first if need be, and return its URL."""
    with _locked() as folder:
        if not (folder / "data").exists():
            _create(folder)
        running = _running(folder)
        if running and port and (running.port, running.on_loopback) != (port, True):
            raise InputError("The local database is running without that port. Run `corridor-db server stop` first.")
        if not running:
            # A socket's path may be about 100 bytes long, and libpq splits a host at commas.
            short = len(os.fsencode(folder)) < 80 and not set(str(folder)) & set(',"')
            socket = folder if short else _private_folder(Path("/tmp"))
            options = ["-k", str(socket), "-p", str(port or 5432), "-h", "127.0.0.1" if port else ""]
            _pg(folder, "pg_ctl", "start", "-w", "-t", "300", "-l", "server.log", "-o", shlex.join(options))
        return _url(folder)


def stop() -> bool:
    """Stop the cluster, and say whether it was running."""
    if not (home() / "cluster").exists():
        return False
    with _locked() as folder:
        if running := _running(folder):
            _pg(folder, "pg_ctl", "stop", "-w", "-m", "fast")
            if Path(running.socket) != folder:
                with suppress(OSError):
                    Path(running.socket).rmdir()
        return running is not None


def status() -> str | None:
    """The URL of the cluster, if it is running."""
    folder = (home() / "cluster").resolve()
    return _url(folder) if _running(folder) else None


@contextmanager
def _locked() -> Iterator[Path]:
    if sys.platform == "win32":
        raise InputError("The local database needs Linux or macOS. Start the one in docker/, and pass its URL.")
    import fcntl

    try:
        home().mkdir(parents=True, exist_ok=True, mode=0o700)
        lock = (home() / "lock").open("w")
    except OSError as error:
        raise InputError(
            f"Cannot write to {home()}: {error.strerror}. Set CORRIDOR_DB_HOME to another folder."
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        folder = home() / "cluster"
        if not folder.exists() and _account():
            # PostgreSQL refuses to run as root, and no other account can enter root's home.
            _ROOT_FOLDERS.mkdir(exist_ok=True)
            _ROOT_FOLDERS.chmod(0o711)
            folder.unlink(missing_ok=True)
            folder.symlink_to(_private_folder(_ROOT_FOLDERS))
        folder.mkdir(mode=0o700, exist_ok=True)
        yield folder.resolve()


def _account() -> dict[str, Any]:
    """Whom root runs the server as."""
    if os.geteuid():
        return {}
    import pwd

    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        raise InputError(f"PostgreSQL cannot run as root, and there is no account named postgres. {_INSTALL}") from None
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


def _hand_over(path: Path) -> None:
    if account := _account():
        os.chown(path, account["user"], account["group"])


def _private_folder(parent: Path) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="corridor-db-", dir=parent))
    _hand_over(folder)
    return folder


def _create(folder: Path) -> None:
    """Build the cluster beside its final place, so that an interrupted attempt leaves none."""
    shutil.rmtree(folder / "new", ignore_errors=True)
    (folder / "password").write_text(secrets.token_urlsafe(24))
    (folder / "password").chmod(0o600)
    _hand_over(folder / "password")
    # A user named after the schema would create its own tables there.
    access = "--username=corridor_owner", "--pwfile=password", "--auth-local=trust", "--auth-host=scram-sha-256"
    _pg(folder, "initdb", *access, "--encoding=UTF8", "--locale=C", data="new")
    with (folder / "new" / "postgresql.conf").open("a") as settings:
        settings.write(_SETTINGS)
    _pg(folder, "postgres", "--single", "postgres", data="new", text="CREATE DATABASE corridor")
    (folder / "new").rename(folder / "data")


def _running(folder: Path) -> _Running | None:
    with suppress(FileNotFoundError, ValueError):
        _, _, _, port, socket, address = (folder / "data" / "postmaster.pid").read_text().splitlines()[:6]
        if _pg(folder, "pg_ctl", "status", check=False):
            return _Running(int(port), socket, bool(address.strip()))
    return None


def _url(folder: Path) -> str:
    running = _running(folder)
    if running is None:
        raise CorridorError(f"The local database stopped as soon as it started. See {folder / 'server.log'}.")
    if running.on_loopback:
        return f"postgresql://corridor_owner:{(folder / 'password').read_text()}@127.0.0.1:{running.port}/corridor"
    return f"postgresql://corridor_owner@/corridor?host={quote(running.socket)}&port={running.port}"


def _pg(folder: Path, program: str, *arguments: str, data: str = "data", text: str = "", check: bool = True) -> bool:
    made_by = folder / "data" / "PG_VERSION"
    command = [str(binaries(int(made_by.read_text()) if made_by.exists() else None) / program), *arguments]
    environment = {"PATH": os.environ.get("PATH", os.defpath), "LC_ALL": "C", "PGDATA": data}
    done = subprocess.run(
        command,
        input=text,
        capture_output=True,
        text=True,
        cwd=folder,
        env=environment,
        start_new_session=True,
        **_account(),
    )
    if done.returncode and check:
        log = folder / "server.log"
        lines = log.read_text(errors="replace").splitlines()[-4:] if "start" in arguments and log.exists() else []
        raise CorridorError(
            "\n".join([f"{program} failed for the local database in {folder}:", done.stderr.strip(), *lines])
        )
    return not done.returncode


def binaries(wanted: int | None = None) -> Path:
    """The programs of the newest PostgreSQL that has both extensions, or of the `wanted` major version."""
    if chosen := os.environ.get("CORRIDOR_DB_PG_BIN"):
        if not Path(chosen, "initdb").exists():
            raise InputError(f"CORRIDOR_DB_PG_BIN is {chosen}, which has no initdb. {_INSTALL}")
        return Path(chosen)
    installed = []
    candidates = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *Path("/usr").glob("pgsql-*/bin/initdb")]
    for initdb in [*candidates, Path(shutil.which("initdb") or "/")]:
        programs = initdb.resolve().parent
        with suppress(OSError, ValueError):
            answer = subprocess.run([programs / "pg_config", "--version", "--sharedir"], capture_output=True, text=True)
            version, share = answer.stdout.splitlines()
            if all(Path(share, "extension", f"{name}.control").exists() for name in ("postgis", "pgrouting")):
                installed.append((int(version.split()[1].split(".")[0]), programs))
    if usable := [entry for entry in installed if wanted in (None, entry[0])]:
        return max(usable)[1]
    raise InputError(f"No PostgreSQL {f'{wanted} ' if wanted else ''}with PostGIS and pgRouting was found. {_INSTALL}")
