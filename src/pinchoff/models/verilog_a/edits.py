"""Finds the statements in which two versions of a module differ.

The syntax trees are compared, so comments, layout and the spelling of a number do not count, and a
changed macro shows in every statement that uses it. The line that is named is the one that holds
the changed text, which may be the macro's definition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from pinchoff.findings import Place
from pinchoff.models.verilog_a import syntax
from pinchoff.models.verilog_a.tokens import Token

#: A longer run of changed statements is not compared word by word, which takes quadratic time.
_MOST_WORDS = 3000


@dataclass(frozen=True, eq=False)
class Edit:
    """A changed statement, or the head of one such as an `if`."""

    node: syntax.Node
    #: What has to run for the change to have had its chance: its parts, and the arms around it.
    needs: tuple[syntax.Node, ...]
    lines: tuple[Place, ...]


class Edits(NamedTuple):
    #: In the new version.
    written: list[Edit]
    #: In the old version, where the new one lacks something. Only a whole statement has `lines`.
    deleted: list[Edit]
    #: The variables and parameters that a changed statement of either version reads.
    names: set[str]


class _Unit(NamedTuple):
    node: syntax.Node
    needs: tuple[syntax.Node, ...]
    words: tuple[str, ...]
    tokens: tuple[Token, ...]


def edits(old: syntax.Module, new: syntax.Module) -> Edits:
    before, after = (list(_with_declarations(each)) for each in (old, new))
    found = Edits([], [], set())
    for gone, come in _differing([x.words for x in before], [x.words for x in after]):
        parts = (node for unit in (*before[gone], *after[come]) for node in unit.needs)
        found.names.update(node.token.text for node in parts if isinstance(node, syntax.Name))
        found.written.extend(_edits_in(after[come], before[gone]))
        if len(before[gone]) > len(after[come]):
            found.deleted.extend(_edits_in(before[gone], after[come]))
        elif _word_count(before[gone]) > _word_count(after[come]):
            found.deleted.extend(Edit(unit.node, unit.needs, ()) for unit in before[gone])
    return found


def _word_count(units: Sequence[_Unit]) -> int:
    return sum(len(unit.words) for unit in units)


def default_words(node: syntax.Parameter) -> tuple[str, ...]:
    """Equal for two parameters whose defaults are written alike."""
    return _unit(node, (), [node.default]).words


def _differing(old: Sequence[object], new: Sequence[object]) -> Iterator[tuple[slice, slice]]:
    """The equal ends are set aside first, since most versions differ in a few places."""
    start, end, shorter = 0, 0, min(len(old), len(new))
    while start < shorter and old[start] == new[start]:
        start += 1
    while end < shorter - start and old[-1 - end] == new[-1 - end]:
        end += 1
    middles = old[start : len(old) - end], new[start : len(new) - end]
    for tag, a, b, c, d in SequenceMatcher(None, *middles, autojunk=False).get_opcodes():
        if tag != "equal":
            yield slice(start + a, start + b), slice(start + c, start + d)


def _edits_in(units: Sequence[_Unit], others: Sequence[_Unit]) -> Iterator[Edit]:
    words, other_words = ([word for x in side for word in x.words] for side in (units, others))
    changed = set(range(len(words)))
    if others and len(words) + len(other_words) <= _MOST_WORDS:
        changed = set()
        for _, part in _differing(other_words, words):
            changed.update(range(part.start, part.stop) or [min(part.start, len(words) - 1)])
    start = 0
    for unit in units:
        tokens = [token for n, token in enumerate(unit.tokens, start) if n in changed]
        if len(tokens) == len(unit.tokens):  # the whole statement is new
            tokens = tokens[:1]
        if lines := dict.fromkeys(Place(token.file.path, token.line) for token in tokens):
            yield Edit(unit.node, unit.needs, tuple(lines))
        start += len(unit.tokens)


def _with_declarations(module: syntax.Module) -> Iterator[_Unit]:
    """A statement has changed too if a name in it is declared differently."""
    meanings = {
        name: str([end.token.text for end in ends]) for name, ends in module.branches.items()
    }
    meanings |= {name: discipline.name for name, discipline in module.nets.items()}
    meanings |= dict.fromkeys(module.grounds, "ground")
    for each in module.walk():
        if isinstance(each, syntax.Variable):
            initial = map(_word, each.initial.walk()) if each.initial else ()
            meanings[each.token.text] = " ".join([each.type, *initial])
        elif isinstance(each, syntax.Function):
            meanings[each.token.text] = f"{each.type} {list(each.arguments.items())}"
    for unit in _units_of(module):
        words = (
            x + meanings.get(token.text, "")
            for x, token in zip(unit.words, unit.tokens, strict=True)
        )
        yield unit._replace(words=tuple(words))


def _units_of(module: syntax.Module) -> Iterator[_Unit]:
    for each in module.declarations:
        if isinstance(each, syntax.Parameter):
            yield _unit(each, (), [each.default])
    functions = (each.body for each in module.functions.values())
    for statement in (*functions, *module.initial, *module.analog):
        yield from _units(statement, ())


def _units(node: syntax.Statement, arms: tuple[syntax.Node, ...]) -> Iterator[_Unit]:
    match node:
        case syntax.Block():
            for statement in node.statements:
                yield from _units(statement, arms)
        case syntax.Choice():
            for arm in node.arms:
                subject = [node.subject] if node.subject else []
                yield _unit(node, (*arms, *node.arms), [*subject, *arm.conditions], arm.token)
                yield from _units(arm.body, (*arms, arm))
        case syntax.While() | syntax.Repeat() | syntax.Event():
            yield _unit(node, arms, [each for each in node.children() if each is not node.body])
            yield from _units(node.body, arms)
        case _:
            yield _unit(node, arms, list(node.children()))


def _unit(
    node: syntax.Node,
    arms: tuple[syntax.Node, ...],
    expressions: Sequence[syntax.Node],
    head: Token | None = None,
) -> _Unit:
    parts = [part for expression in expressions for part in expression.walk()]
    words = (getattr(node, "type", "") + node.token.text, *map(_word, parts))
    return _Unit(
        node, (node, *parts, *arms), words, (head or node.token, *(x.token for x in parts))
    )


def _word(node: syntax.Node) -> str:
    if isinstance(node, syntax.Literal):
        return repr(node.value)
    return f"{type(node).__name__} {node.token.text}"
