import pytest

from corridor_db.credentials import without_credentials


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://ann:p@ss@host/a.tif", "https://***@host/a.tif"),
        ("/vsicurl/https://t0ken@host/a.tif", "/vsicurl/https://***@host/a.tif"),
        ("Cannot read https://host/a.tif?X-Amz-Signature=5f&b=1: 403.", "Cannot read https://host/a.tif?***: 403."),
        ("/vsicurl?header.Authorization=abc&url=https%3A%2F%2Fhost", "/vsicurl?***"),
        ("PG:dbname=gis password='a b' user=ann", "PG:dbname=gis password=*** user=ann"),
        ("postgresql://ann:secret@host/gis", "postgresql://ann:***@host/gis"),
        ("a/postgresql:/ann:s#c/r@t@host/gis does not exist", "a/postgresql:/ann:***@host/gis does not exist"),
        ("postgresql:///gis?password=secret&user=ann#roads", "postgresql:///gis?password=***&user=ann#roads"),
        ("Host=h;Username=ann;Password=secret", "Host=h;Username=ann;Password=***"),
        ("MSSQL:server=s;uid=ann;PWD=secret;database=d", "MSSQL:server=s;uid=ann;PWD=***;database=d"),
        ("OCI:ann/secret@orcl:parks", "OCI:***@orcl:parks"),
    ],
)
def test_secret_parts_of_an_address_are_hidden(text, shown):
    assert without_credentials(text) == shown


@pytest.mark.parametrize(
    "text", ["C:/data/ann@work/why?.tif", "token = 'A'", "Give postgresql://user@host/name.", "https://host/a.tif"]
)
def test_other_text_stays(text):
    assert without_credentials(text) == text
