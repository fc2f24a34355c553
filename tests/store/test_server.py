import socket
import stat

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from corridor_db import InputError
from corridor_db.postgres import server


def test_cluster_is_private_and_keeps_its_data(own_cluster):
    assert (server.status(), server.stop()) == (None, False)
    url = server.start()
    assert server.start() == server.status() == url
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE kept AS SELECT 7")
        assert connection.execute("SHOW listen_addresses").fetchone() == ("",)
        (sockets,) = connection.execute("SHOW unix_socket_directories").fetchone()
    assert {stat.S_IMODE(folder.stat().st_mode) for folder in (own_cluster / "cluster", own_cluster / sockets)} == {
        0o700
    }
    assert (server.stop(), server.status()) == (True, None)
    with psycopg.connect(server.start()) as connection:
        assert connection.execute("TABLE kept").fetchone() == (7,)


def test_port_is_on_loopback_and_needs_the_password(own_cluster):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = server.start(port)
    with psycopg.connect(url) as connection:
        assert connection.execute("SHOW listen_addresses").fetchone() == ("127.0.0.1",)
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(make_conninfo(url, password="wrong"))


def test_missing_programs_are_named(own_cluster, monkeypatch):
    monkeypatch.setenv("CORRIDOR_DB_PG_BIN", str(own_cluster))
    with pytest.raises(InputError, match=r"no initdb.*apt-get install"):
        server.start()
