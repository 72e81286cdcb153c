"""As much of MATLAB's syntax as it takes to tell a case's statements apart. Nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from placement.files.common.log import refusal
from placement.files.networks.equipment import exact

# After a name or a closing bracket, an apostrophe transposes.
STRING = r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*'|"[^"\n]*\""""
CONTINUED = "\r"  # stands where a line was continued, so that lines can still be counted

_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_ASIDE = re.compile(rf"{STRING}|[%#].*|\.\.\..*\n")
_INSIDE = re.compile(rf"{STRING}|[\[\](){{}}]")
_OUTSIDE = re.compile(rf"{STRING}|[\[\](){{}};,\n]")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos", "asin")}


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, after the number of its first line."""
    text = _ASIDE.sub(_kept, _without_blocks(text) + "\n") + "\n"
    line, start, position, depth = 1, 0, 0, 0
    while mark := (_INSIDE if depth > 0 else _OUTSIDE).search(text, position):
        position = mark.end()
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if mark[0] in ";,\n":
            if statement := text[start : mark.start()].strip():
                yield line, statement
            line += lines_in(text[start:position])
            start = position
    if depth:
        raise refusal("A bracket of this statement is never closed.", "Is it cut short?", "", line)


def lines_in(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def _kept(aside: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": CONTINUED}.get(aside[0][0], aside[0])


def _without_blocks(text: str) -> str:
    """Block comments nest."""
    if "%{" not in text and "#{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for i, line in enumerate(lines):
        if mark := _BLOCK_MARK.match(line):
            depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        if depth:
            lines[i] = ""
    return "\n".join(lines)


def arithmetic(text: str, known: Mapping[str, Fraction]) -> Fraction | None:
    """The value of a formula such as ``12/sqrt(3)``; None if it is anything more than that."""
    if len(text) > 200:
        return None
    text = re.sub(r"\.(?=[*/^])", "", " ".join(text.split())).replace("^", "**")
    try:
        return _value(ast.parse(text, mode="eval").body, known)
    except (SyntaxError, ValueError, KeyError, ArithmeticError):
        return None


def _value(node: ast.expr, known: Mapping[str, Fraction]) -> Fraction:
    match node:
        case ast.Constant(int(number) | float(number)):
            value = exact(number)
        case ast.Name(name):
            value = known[name]
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            value = _value(operand, known) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))) if power < 10:
            value = _value(base, known) ** power
        case ast.BinOp(left, sign, right):
            value = _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.Call(ast.Name(name), [argument], []):
            value = exact(_FUNCTIONS[name](_value(argument, known)))
        case _:
            raise ValueError(node)
    if max(abs(value.numerator), value.denominator) > 10**100:
        raise OverflowError(node)
    return value
