# SPDX-License-Identifier: GPL-3.0-or-later
"""One-line errors for calls that do not fit. pybind11 would print every signature."""

import difflib
import functools
import re
from types import ModuleType
from typing import Any, Callable

Function = Callable[..., Any]


def explain_keywords(module: ModuleType) -> None:
    """Wraps all that takes arguments in a compiled module."""
    for name, member in list(vars(module).items()):
        if isinstance(member, type):
            for method_name, method in list(vars(member).items()):
                if callable(method) and _parameters(method):
                    label = name if method_name == "__init__" else method_name
                    setattr(member, method_name, _explained(method, label))
        elif callable(member) and _parameters(member):
            setattr(module, name, _explained(member, name))


def _parameters(function: Function) -> dict[str, bool]:
    """Whether each one is required, from the signature that heads the docstring."""
    signature = (function.__doc__ or "").partition("\n")[0]
    return {name: "=" not in rest for name, rest in re.findall(r"(\w+): ([^,]*)", signature)
            if name != "self"}


def _explained(function: Function, label: str) -> Function:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TypeError as error:
            if "incompatible" not in str(error):
                raise
        by_place = len(arguments) - ("(self: " in (function.__doc__ or ""))
        raise TypeError(f"{label}() {_mistake(_parameters(function), by_place, list(keywords))}")
    return call


def _mistake(parameters: dict[str, bool], by_place: int, keywords: list[str]) -> str:
    names = list(parameters)
    for keyword in keywords:
        if keyword not in parameters:
            close = difflib.get_close_matches(keyword, names, n=1)
            advice = f"did you mean {close[0]}?" if close else f"it takes {', '.join(names)}"
            return f"has no argument {keyword}; {advice}"
        if keyword in names[:by_place]:
            return f"was given {keyword} twice"
    for name in names[by_place:]:
        if parameters[name] and name not in keywords:
            return f"needs the argument {name}"
    return f"does not take {by_place} arguments without their names; it has {', '.join(names)}"
