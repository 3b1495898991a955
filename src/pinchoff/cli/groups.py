"""Lets a command take several options as one object. Typer knows only single options."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, get_args


@dataclass(frozen=True)
class Group:
    """In an `Annotated` parameter of a command: the options are the parameters of `make`."""

    make: Callable[..., object]
    without: Collection[str] = ()

    @property
    def options(self) -> list[inspect.Parameter]:
        parameters = inspect.signature(self.make).parameters.values()
        return [each for each in parameters if each.name not in self.without]


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The same command, with the options of each group in that group's place."""
    groups: dict[str, Group] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = next((x for x in get_args(parameter.annotation) if isinstance(x, Group)), None)
        if group:
            groups[parameter.name] = group
        parameters += group.options if group else [parameter]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group.make(**{each.name: given.pop(each.name) for each in group.options})
        command(**given)

    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
