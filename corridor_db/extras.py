"""Libraries that only the extra `cad` installs."""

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


def require_cad(suffix: str, path: object) -> None:
    if (library := CAD_LIBRARIES.get(suffix)) and not is_installed(library):
        raise InputError(f"Writing {path} needs {library}, which is not installed. {CAD_REMEDY}")
