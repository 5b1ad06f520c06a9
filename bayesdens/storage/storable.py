"""The classes that may appear in a saved file, and the tags by which a file names them."""

import dataclasses
import pkgutil
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any, ClassVar, Self

import bayesdens
from bayesdens.exceptions import InputError
from bayesdens.storage.tags import FORMAT_1_TAGS, HOMES

_defined: list[type["Storable"]] = []


class Storable:
    """Marks a dataclass or pydantic model that may appear in a saved file.

    A file holds the class's tag and its constructor's arguments. The tag is the class's name, so
    the class may move to another module. To rename it, keep the earlier name in `saved_as`. To
    change its fields, override `from_saved`.
    """

    #: The tag, where it is not the class's name. Subclasses do not inherit it.
    saved_as: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _defined.append(cls)

    @classmethod
    def from_saved(cls, fields: dict[str, Any]) -> Self:
        """Construct the object from the `fields` in a file, perhaps one from an earlier release.

        A file has every field that the class had at the time, so an absent field marks an earlier
        file. An override says what it meant then: ``cls(**{"adaptive": False} | fields)``.
        """
        return cls(**fields)


def stored_fields(value: Any) -> dict[str, Any]:
    """Return the arguments that would construct `value` again."""
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    return {name: getattr(value, name) for name in type(value).model_fields}


def tag_of(kind: type[Storable]) -> str:
    """Return the name under which files know `kind`."""
    return str(vars(kind).get("saved_as", kind.__name__))


def is_ours(kind: type) -> bool:
    """Say whether `kind` is part of bayesdens, and not a user's own class."""
    return kind.__module__.startswith("bayesdens.")


def _tagged(tag: str, *, ours: bool) -> dict[str, type[Storable]]:
    """Return each module's latest class with this tag; a notebook may define one many times."""
    return {k.__module__: k for k in _defined if is_ours(k) == ours and tag_of(k) == tag}


def _modules_to_search(tag: str) -> Iterator[str]:
    if tag in HOMES:
        yield f"bayesdens.{HOMES[tag]}"
    for module in pkgutil.walk_packages(bayesdens.__path__, "bayesdens."):
        if not module.name.startswith(("bayesdens.__", "bayesdens.cli", "bayesdens.plots")):
            yield module.name


def package_class(tag: str) -> type[Storable]:
    """Return the class of bayesdens with this tag. Only the package's own modules are imported."""
    modules = _modules_to_search(tag)
    while not (found := _tagged(tag, ours=True)):
        if (module := next(modules, None)) is None:
            raise ValueError(f"{tag} is not a class that bayesdens saves")
        with suppress(ModuleNotFoundError):
            import_module(module)
    return next(iter(found.values()))


def user_class(tag: str, module: str) -> type[Storable]:
    """Return a user's class from among those already defined. Nothing is imported."""
    found = _tagged(tag, ours=False)
    if module in found:
        return found[module]
    if len(found) == 1:
        return next(iter(found.values()))
    if found:
        raise InputError(
            f"it needs the class {tag} from {module}, and {' and '.join(found)} each define one. "
            "Import only the right one."
        )
    place = "the script or notebook that saved it" if module == "__main__" else module
    raise InputError(
        f"it needs the class {tag}, which is not part of bayesdens and was defined in {place}. "
        "Define or import that class, and then load the file again."
    )


def class_at(path: str) -> type[Storable]:
    """Return the class that a file in format 1 names by its module and its name."""
    if path in FORMAT_1_TAGS:
        return package_class(FORMAT_1_TAGS[path])
    module, _, name = path.rpartition(".")
    if module.startswith("bayesdens.") or not _tagged(name, ours=False):
        raise ValueError(f"{path} is not a class that bayesdens saves")
    return user_class(name, module)
