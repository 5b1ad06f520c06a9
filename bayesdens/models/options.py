"""Frozen, validated options whose mistakes are reported in one line."""

from inspect import Parameter, Signature
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesdens.exceptions import InputError, unknown_name
from bayesdens.storage import Storable, stored_fields


class Options(BaseModel, Storable):
    """Keyword options that are checked once and never change."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def __init__(self, /, **options: Any) -> None:
        kind = type(self)
        for name in options:
            if name not in kind.model_fields:
                raise unknown_name(f"{kind.__name__} option", name, kind.model_fields)
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(_one_line(kind.__name__, error)) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        super().__pydantic_init_subclass__(**keywords)
        cls.__signature__ = _signature(cls)

    @classmethod
    def __pydantic_on_complete__(cls) -> None:
        cls.__signature__ = _signature(cls)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some options changed, given as keywords in `changes`."""
        return type(self)(**stored_fields(self) | changes)

    def __repr_args__(self) -> Any:
        fields = type(self).model_fields
        for name, value in stored_fields(self).items():
            if repr(value) != repr(fields[name].get_default(call_default_factory=True)):
                yield name, value

    def __str__(self) -> str:
        return repr(self)


def _signature(kind: type[Options]) -> Signature:
    """Return the options and their defaults as `help` should show them, `priors` last."""
    parameters = []
    for name, option in sorted(kind.model_fields.items(), key=lambda pair: pair[0] == "priors"):
        default = option.default
        if option.default_factory is not None:
            default = option.default_factory() if option.default_factory in (dict, list) else None
        parameters.append(
            Parameter(
                name,
                Parameter.KEYWORD_ONLY,
                default=Parameter.empty if option.is_required() else default,
            )
        )
    return Signature(parameters)


def _one_line(owner: str, error: ValidationError) -> str:
    first = error.errors()[0]
    place = " ".join([owner, *map(str, first["loc"][:1])])
    if isinstance(cause := first.get("ctx", {}).get("error"), ValueError):
        return f"{place}: {cause}"
    if first["type"] == "missing":
        return f"{place} is required."
    # A union reports once for each of its members.
    wanted = [
        e["msg"].removeprefix("Input should be ")
        for e in error.errors()
        if e["loc"][:1] == first["loc"][:1]
    ]
    verb = " should be" if first["msg"].startswith("Input should be ") else ":"
    return f"{place}{verb} {' or '.join(dict.fromkeys(wanted))}, not {first['input']!r}."
