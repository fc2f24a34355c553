"""Libraries that only the extras `cad`, `parquet` and `web` install."""

from importlib import import_module

from corridor_db.errors import InputError

CAD_LIBRARIES = {".dxf": "ezdxf", ".ifc": "ifcopenshell"}
CAD_REMEDY = "Install the extra cad: pip install 'corridor-db[cad]'."


def is_installed(library: str) -> bool:
    try:
        import_module(library)
    except ImportError:
        return False
    return True


def require_web() -> None:
    for library in "fastapi", "uvicorn", "xstatic.pkg.leaflet":
        if not is_installed(library):
            raise InputError(
                f"The web map needs {library}, which is not installed. "
                "Install the extra web: pip install 'corridor-db[web]', or in a checkout pip install '.[web]'."
            )


def require_cad(suffix: str, path: object) -> None:
    if (library := CAD_LIBRARIES.get(suffix)) and not is_installed(library):
        raise InputError(f"Writing {path} needs {library}, which is not installed. {CAD_REMEDY}")
