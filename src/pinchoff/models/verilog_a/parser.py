"""Parses tokens into modules.

This is a recursive-descent parser with one token of lookahead, and each method has its grammar rule
above it. Expressions are parsed by the base class, by precedence climbing. A `for` loop becomes a
`while` loop, and an `if` chain and a `case` both become a `Choice` whose last arm is the default.
Valid Verilog-A that pinchoff does not support raises `NotCoveredError`, not a syntax error.
"""

from pinchoff.models.verilog_a.expression_parser import ExpressionParser
from pinchoff.models.verilog_a.syntax import (
    Arm,
    Assignment,
    Block,
    Call,
    Choice,
    Contribution,
    Discipline,
    Event,
    Expression,
    Function,
    Literal,
    Module,
    Parameter,
    Range,
    Repeat,
    Statement,
    Variable,
    While,
)
from pinchoff.models.verilog_a.tokens import Token

_TYPES = {"real": "real", "integer": "integer", "string": "string", "genvar": "integer"}
_DIRECTIONS = ("inout", "input", "output")
_NOT_COVERED = """always assign break casex casez connectmodule connectrules continue defparam
    disable forever generate initial paramset reg return task wire wreal"""


def parse(tokens: list[Token]) -> list[Module]:
    return _Parser(tokens).source()


class _Parser(ExpressionParser):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        #: Each nature's access function.
        self._natures: dict[str, str] = {}
        self._disciplines: dict[str, Discipline] = {}

    def unexpected(self, wanted: str) -> Exception:
        if self.token.text in _NOT_COVERED.split():
            return self.token.not_covered(self.token.text)
        return super().unexpected(wanted)

    # source = { nature | discipline | module }
    def source(self) -> list[Module]:
        modules = []
        while self.token.kind != "end":
            self.attributes()
            if self.accept("nature"):
                self._nature()
            elif self.accept("discipline"):
                self._discipline()
            elif self.accept("module") or self.accept("macromodule"):
                modules.append(self._module())
            elif not self.accept(";"):
                raise self.unexpected("a module")
        return modules

    # nature = "nature" name [ ":" parent ] [ ";" ] { name "=" expression ";" } "endnature"
    def _nature(self) -> None:
        name = self.name().text
        self._natures[name] = self._natures.get(self.name().text, "") if self.accept(":") else ""
        self.accept(";")
        while not self.accept("endnature"):
            attribute = self.name().text
            self.expect("=")
            value = self.expression()
            self.expect(";")
            if attribute == "access":
                self._natures[name] = value.token.text

    # discipline = "discipline" name [ ";" ] { ( "potential" | "flow" | "domain" ) name ";" } ...
    def _discipline(self) -> None:
        discipline = Discipline(self.name().text)
        self._disciplines[discipline.name] = discipline
        self.accept(";")
        while not self.accept("enddiscipline"):
            role = self.name().text
            if role in ("potential", "flow") and self.token.text != ".":
                setattr(discipline, role, self._natures.get(self.name().text, ""))
            while not self.accept(";"):
                self.take()

    # module = "module" name [ "(" [ port { "," port } ] ")" ] ";" { item } "endmodule"
    # port = [ direction ] [ discipline ] name
    def _module(self) -> Module:
        module = Module(self.name())
        self._targets: list[Call] = module.targets
        self.odd_attributes = module.odd_attributes
        if self.accept("(") and not self.accept(")"):
            discipline = None
            while not module.ports or self.accept(","):
                self.attributes()
                if self.token.text in _DIRECTIONS:
                    self.take()
                    discipline = self._optional_discipline()
                module.ports.append(self.name().text)
                if discipline:
                    module.nets[module.ports[-1]] = discipline
            self.expect(")")
        self.trailing_attributes()
        module.header_end = self.token
        self.expect(";")
        while self.token.text != "endmodule":
            self._item(module)
        module.end = self.take()
        self.odd_attributes = []
        for port in module.ports:
            if port not in module.nets:
                raise module.token.error(
                    f"the port {port} has no discipline", f"add electrical {port};"
                )
        if len(set(module.ports)) < len(module.ports):
            raise module.token.error("a port is named twice", "rename one")
        return module

    def _optional_discipline(self) -> Discipline | None:
        return self._disciplines[self.take().text] if self.token.text in self._disciplines else None

    # item = nets | ground | branch | alias | declaration | function
    #      | "analog" [ "initial" ] statement
    def _item(self, module: Module) -> None:
        attributes, word = self.attributes(), self.token.text
        if word in (*_DIRECTIONS, "ground") or word in self._disciplines:
            if word not in self._disciplines:
                self.take()
            discipline, names = self._optional_discipline(), self._names()
            if discipline:
                module.nets |= dict.fromkeys(names, discipline)
            if word == "ground":
                module.grounds.update(names)
        elif word == "branch":
            ends = self.call(self.take()).arguments
            module.branches |= dict.fromkeys(self._names(), ends)
        elif self.accept("aliasparam"):
            alias = self.name().text
            self.expect("=")
            module.aliases[alias] = self.take()
            self.expect(";")
        elif self.accept("analog"):
            if self.token.text == "function":
                function = self._function()
                module.functions[function.token.text] = function
            elif self.accept("initial"):
                module.initial.append(self._statement())
            else:
                module.analog.append(self._statement())
        elif declared := self._declaration(attributes):
            module.declarations += declared
        elif not self.accept(";"):
            raise self._unknown_item()

    def _unknown_item(self) -> Exception:
        if self.token.kind != "name" or self.token.text in _NOT_COVERED.split():
            return self.unexpected("a declaration or endmodule")
        first, second = self.take(), self.take()
        if second.text == "#" or (second.kind == "name" and self.token.text == "("):
            return first.not_covered("instances of other modules")
        hint = 'add `include "disciplines.vams"' if not self._disciplines else "check its spelling"
        return first.error(f"{first.text} is not a discipline or a declaration", hint)

    # names = name { "," name } ";"
    def _names(self) -> list[str]:
        names: list[str] = []
        while not names or self.accept(","):
            names.append(self.name().text)
            self.trailing_attributes()
        self.expect(";")
        return names

    # declaration = type variable { "," variable } ";"
    #             | "parameter" [ type ] parameter { "," ... } ";"
    # variable = name [ "=" expression ]         parameter = name "=" expression { range }
    def _declaration(self, attributes: dict[str, str]) -> list[Variable | Parameter]:
        """Empty if none comes next."""
        first, word = self.token, self.token.text
        is_parameter = word in ("parameter", "localparam")
        if not is_parameter and word not in _TYPES:
            return []
        if is_parameter:
            self.take()
        kind = _TYPES[self.take().text] if self.token.text in _TYPES else ""
        declared: list[Variable | Parameter] = []
        while not declared or self.accept(","):
            name = self.name()
            if is_parameter:
                self.expect("=")
                default, each = self.expression(), attributes | self.trailing_attributes(first)
                ranges = self._ranges()
                each |= self.trailing_attributes(first)
                declared.append(Parameter(name, kind, default, ranges, each, word == "localparam"))
            else:
                initial = self.expression() if self.accept("=") else None
                each = attributes | self.trailing_attributes(first)
                declared.append(Variable(name, kind, initial, each))
        self.expect(";")
        return declared

    # range = ( "from" | "exclude" ) ( "(" | "[" ) expression ":" expression ( ")" | "]" )
    #       | "exclude" expression
    def _ranges(self) -> list[Range]:
        ranges = []
        while self.token.text in ("from", "exclude"):
            word, opening = self.take(), self.token.text
            bracketed = self.accept("(") or self.accept("[")
            low = self.expression()
            if bracketed and self.accept(":"):
                high, closing = self.expression(), self.token.text
                self.expect("]" if closing == "]" else ")")
                ranges.append(Range(word, low, high, opening == "[", closing == "]"))
            else:
                if bracketed:
                    self.expect(")")
                ranges.append(Range(word, low, low))
        return ranges

    # function = "function" [ type ] name ";" { direction names | declaration }
    #            statement "endfunction"
    def _function(self) -> Function:
        first = self.previous
        self.expect("function")
        kind = _TYPES[self.take().text] if self.token.text in _TYPES else "real"
        name = self.name()
        self.expect(";")
        function = Function(name, kind, {}, Block(name, []), (first, first))
        while True:
            attributes = self.attributes()
            if self.token.text in _DIRECTIONS:
                direction = self.take().text
                typed = self._declaration(attributes)
                names = [each.token.text for each in typed] or self._names()
                function.arguments |= dict.fromkeys(names, direction)
            elif not (typed := self._declaration(attributes)):
                break
            function.body.declarations += typed
        while not self.accept("endfunction"):
            function.body.statements.append(self._statement())
        function.ends = first, self.previous
        return function

    # statement = block | if | case | loop | event | call ";" | assignment ";"
    #           | access "<+" expression ";" | ";"
    def _statement(self) -> Statement:
        self.attributes()
        self.descend()
        statement = self._compound() or self._simple()
        self.descend(-1)
        return statement

    def _compound(self) -> Statement | None:
        match self.token.text:
            case "begin":
                return self._block()
            case "if":
                return self._if()
            case "case":
                return self._case()
            case "for":
                return self._for()
            case "while":
                return While(self.take(), self._bracketed(), self._statement())
            case "repeat":
                return Repeat(self.take(), self._bracketed(), self._statement())
            case "@":
                return self._event()
            case ";":
                return Block(self.take(), [])
        return None

    def _simple(self) -> Statement:
        statement: Statement
        if self.token.kind == "system":
            statement = self.call(self.take())
        elif self.token.text in _NOT_COVERED.split():
            raise self.unexpected("a statement")
        else:
            name = self.name()
            if self.token.text == "(":
                statement = self._call_or_contribution(name)
            else:
                statement = self._assignment(name)
        self.expect(";")
        return statement

    def _call_or_contribution(self, name: Token) -> Call | Contribution:
        """A function may be called for the sake of its output arguments."""
        call = self.call(name)
        if self.token.text == ";" and name.text not in self._natures.values():
            return call
        if self.token.text == ":":
            raise self.token.not_covered("indirect contributions")
        self.expect("<+")
        self._targets.append(call)
        return Contribution(name, call, self.expression())

    # assignment = name "=" expression
    def _assignment(self, name: Token) -> Assignment:
        self.expect("=")
        return Assignment(name, self.expression())

    def _bracketed(self) -> Expression:
        self.expect("(")
        value = self.expression()
        self.expect(")")
        return value

    # block = "begin" [ ":" name ] { declaration | statement } "end"
    def _block(self) -> Block:
        block = Block(self.take(), [])
        if self.accept(":"):
            self.name()
        while not self.accept("end"):
            if self.token.text in ("endmodule", "endfunction", ""):
                raise block.token.error("this begin is never closed", "add end")
            if declared := self._declaration(self.attributes()):
                block.declarations += declared
            else:
                block.statements.append(self._statement())
        return block

    # if = "if" "(" expression ")" statement [ "else" statement ]
    def _if(self) -> Choice:
        choice = Choice(self.token, None, [])
        while True:
            choice.arms.append(Arm(self.take(), [self._bracketed()], self._statement()))
            last = self.token
            if not self.accept("else"):
                choice.arms.append(Arm(choice.token, [], Block(last, [])))
                return choice
            if self.token.text != "if":
                choice.arms.append(Arm(last, [], self._statement()))
                return choice

    # case = "case" "(" expression ")"
    #        { ( expressions ":" | "default" [ ":" ] ) statement } "endcase"
    def _case(self) -> Choice:
        choice = Choice(self.take(), self._bracketed(), [])
        default = Arm(choice.token, [], Block(choice.token, []))
        while not self.accept("endcase"):
            first = self.token
            if self.accept("default"):
                self.accept(":")
                default = Arm(first, [], self._statement(), self.previous)
                continue
            values = [self.expression()]
            while self.accept(","):
                values.append(self.expression())
            self.expect(":")
            choice.arms.append(Arm(first, values, self._statement()))
        choice.arms.append(default)
        return choice

    # for = "for" "(" assignment ";" expression ";" assignment ")" statement
    def _for(self) -> Block:
        word = self.take()
        self.expect("(")
        start = self._assignment(self.name())
        self.expect(";")
        condition = self.expression()
        self.expect(";")
        step = self._assignment(self.name())
        self.expect(")")
        return Block(word, [start, While(word, condition, Block(word, [self._statement(), step]))])

    # event = "@" "(" trigger { ( "or" | "," ) trigger } ")" statement
    def _event(self) -> Event:
        mark, events = self.take(), list[str]()
        self.expect("(")
        while not events or self.accept("or") or self.accept(","):
            trigger = self.call(self.name())
            analyses = [str(x.value) for x in trigger.arguments if isinstance(x, Literal)]
            # Every analysis starts with a static solution.
            name = trigger.token.text
            if name == "initial_step" and analyses and "static" not in analyses:
                name = "initial_step(...)"
            events.append(name)
        self.expect(")")
        return Event(mark, events, self._statement())
