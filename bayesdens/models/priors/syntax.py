"""Reading and writing a prior as text. The text is parsed, and never run."""

import ast
import math
from dataclasses import dataclass, field

from bayesdens.exceptions import InputError

_LONGEST = 20_000


@dataclass
class Call:
    """A family with its arguments, each a number, a tuple or another Call."""

    family: str
    positional: list[object] = field(default_factory=list)
    named: dict[str, object] = field(default_factory=dict)
    relative: bool = False


def _family(node: ast.expr) -> str:
    match node:
        case ast.Name(id=name) | ast.Attribute(ast.Name(id="pm" | "pymc" | "pz"), name):
            return name
        case ast.Attribute(inner, "dist"):
            return _family(inner)
    raise ValueError


def _value(node: ast.expr) -> object:
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id="inf"):
            return math.inf
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return (-1 if isinstance(sign, ast.USub) else 1) * _value(operand)  # type: ignore[operator]
        case ast.BinOp(top, ast.Div(), bottom):
            return _value(top) / _value(bottom)  # type: ignore[operator]
        case ast.BinOp(prior, ast.Mult(), ast.Name(id="scale")) if not (
            call := _call(prior)
        ).relative:
            call.relative = True
            return call
        case ast.List(items) | ast.Tuple(items):
            return tuple(map(_value, items))
        case ast.Call(function, arguments, keywords):
            named = {str(keyword.arg): _value(keyword.value) for keyword in keywords}
            if len(named) == len(keywords):
                return Call(_family(function), list(map(_value, arguments)), named)
    return Call(_family(node))


def _call(node: ast.expr) -> Call:
    value = _value(node)
    if isinstance(value, tuple):
        raise ValueError
    return value if isinstance(value, Call) else Call("Fixed", [value])


def parse(text: str) -> Call:
    """Return what a text such as "Normal(0, HalfNormal(1)) * scale" says."""
    try:
        if len(text) > _LONGEST:
            raise ValueError
        return _call(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the prior {text[:200]!r}. Write it like 'Normal(0, 1)'."
        ) from None


def spell(value: object) -> str:
    """Return the text of a parameter, which `parse` reads back exactly."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(spell, value))}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
