"""Libraries that only the extras `cad`, `parquet` and `web` install."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from corridor_db.errors import InputError

CAD_LIBRARIES = {".dxf": "ezdxf", ".ifc": "ifcopenshell"}
CAD_REMEDY = "Install the extra cad: pip install 'corridor-db[cad]'."


def is_installed(library: str) -> bool:
    try:
        import_module(library)
    except ImportError:
        return False
    return True


def leaflet_folder() -> Path | None:
    """Find Leaflet and Leaflet.draw. Only these files of django-leaflet are used, so it is never imported."""
    package = find_spec("leaflet")
    folder = Path(package.origin).with_name("static") / "leaflet" if package and package.origin else None
    return folder if folder and folder.is_dir() else None


def require_web() -> None:
    for library in "fastapi", "uvicorn", "django-leaflet":
        if not (leaflet_folder() if library == "django-leaflet" else is_installed(library)):
            raise InputError(
                f"The web map needs {library}, which is not installed. "
                "Install the extra web: pip install 'corridor-db[web]', or in a checkout pip install '.[web]'."
            )


def require_cad(suffix: str, path: object) -> None:
    if (library := CAD_LIBRARIES.get(suffix)) and not is_installed(library):
        raise InputError(f"Writing {path} needs {library}, which is not installed. {CAD_REMEDY}")
