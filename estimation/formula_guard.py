"""A formula is data, not code: its syntax tree is held to an allow-list before patsy runs it.

Nothing here evaluates any part of a formula, and nothing heavy is imported, so the settings can
check theirs as they are read.
"""

import ast
import math
import re
from collections.abc import Collection, Iterator

from lifeledger.estimation.formula_habits import advice_on_call, advice_on_syntax, misreadings
from lifeledger.lifetable_models.diagnostics import InputError, listing

MATHEMATICS = ("log", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")

# Each call's keywords, and the most arguments that it takes by position.
_CALLS: dict[str, tuple[tuple[str, ...], int]] = {
    **dict.fromkeys((*MATHEMATICS, "I", "center", "standardize"), ((), 1)),
    **dict.fromkeys(("minimum", "maximum"), ((), 2)),
    "bs": (("df", "knots", "degree", "lower_bound", "upper_bound"), 1),
    "cr": (("df", "knots", "lower_bound", "upper_bound", "constraints"), 1),
}
_CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)

_LONGEST = 2000  # characters
_DEEPEST = 20  # brackets
_MOST_NODES = 400
_MOST_TERMS = 256
_LARGEST = {"df": 30, "degree": 5, "power": 10, "list": 100}
_QUOTED = re.compile(r"""("[^"\\]*"|'[^'\\]*')""")


class _RefusedError(Exception):
    def __init__(self, cause: str, advised: bool = False) -> None:
        super().__init__(cause)
        self.advised = advised  # whether it says what to write in place of another program's call


def check_formula(formula: str, text_columns: Collection[str] = ()) -> tuple[str, ...]:
    """Refuse anything outside the allow-list. Returns the columns that the formula uses."""
    checker = _Checker(text_columns)
    try:
        if checker.terms(_parse(formula)[0]) > _MOST_TERMS:
            raise _RefusedError(f"it could expand to over {_MOST_TERMS} terms. Use fewer * and **")
    except _RefusedError as cause:
        advice = advice_on_syntax(" ".join(_QUOTED.split(formula[:_LONGEST])[::2]))
        why = f"{str(cause).split('. ')[0]}. {advice}" if advice and not cause.advised else cause
        raise InputError(f"The formula {_shown(formula)} is refused: {why}.") from None
    return tuple(checker.columns)


def check_meaning(formula: str, booleans: Collection[str], indicators: Collection[str]) -> None:
    """Refuse an allowed formula that means something else here than in R or Stata."""
    for cause in misreadings(*_parse(formula), booleans, indicators):
        raise InputError(f"The formula {_shown(formula)} is refused: {cause}.")


def labels_compared(formula: str) -> Iterator[tuple[str, object]]:
    """Each column that an allowed formula tests with == or !=, and the constant."""
    for node in ast.walk(_parse(formula)[0]):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq):
            match sorted(
                (node.left, node.comparators[0]), key=lambda x: isinstance(x, ast.Constant)
            ):
                case [
                    ast.Name(id=name)
                    | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]),
                    ast.Constant(value=label),
                ]:
                    yield name, label


def check_factor(code: str, text_columns: Collection[str] = ()) -> tuple[str, ...]:
    """The same for one factor as patsy has cut it out, in case its parser and Python's differ."""
    checker = _Checker(text_columns)
    try:
        checker.factor(_parse(code)[0])
    except _RefusedError as cause:
        raise InputError(f"The formula's term {_shown(code)} is refused: {cause}.") from None
    return tuple(checker.columns)


def _shown(formula: str) -> str:
    return repr(formula if len(formula) <= 80 else f"{formula[:77]}...")


def _parse(formula: str) -> tuple[ast.expr, str]:
    """The syntax tree, and the line of Python that it is the tree of."""
    if len(formula) > _LONGEST:
        raise _RefusedError(f"it is over {_LONGEST:,} characters long")
    parts = _QUOTED.split(formula)
    code = " ".join(parts[::2])
    if stray := re.search(r"[^\w\s.,=()\[\]+\-*/:<>!%&|]", code):
        raise _RefusedError(f"it has the character {stray.group()!r}")
    depth = 0
    for character in code:
        depth += (character in "([") - (character in ")]")
        if depth > _DEEPEST:
            raise _RefusedError("its brackets are nested too deeply")
    # Python has no ":" between operands, so an interaction is read as "@".
    parts[::2] = [re.sub(r"\s", " ", part).replace(":", "@") for part in parts[::2]]
    source = "".join(parts).strip() or "1"
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _RefusedError(
            'it cannot be read. Check its brackets and operators, and write Q("...") round a '
            "column's name if it has spaces or is a Python keyword"
        ) from None
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > _MOST_NODES:
        raise _RefusedError("it has too many parts")
    return tree, source


class _Checker:
    def __init__(self, text_columns: Collection[str]) -> None:
        self._text = text_columns
        self.columns: dict[str, None] = {}

    def terms(self, node: ast.expr) -> int:
        """Check patsy's own operators, and bound the number of terms that they make."""
        match node:
            case ast.BinOp(
                op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div(),
                right=ast.Constant(value=int() | float() as number),
            ) if number not in (0, 1):
                raise _RefusedError("arithmetic must be inside I(...), as in I((age - 70) / 10)")
            case ast.Constant(value=0) | ast.UnaryOp() | ast.BinOp(
                op=ast.Sub(), right=ast.Constant()
            ):  # fmt: skip
                raise _RefusedError('the baseline carries the intercept. Remove "0" or "- 1"')
            case ast.Constant(value=1):
                return 0
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.terms(node.left) + self.terms(node.right)
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.MatMult()):
                return (self.terms(node.left) + 1) * (self.terms(node.right) + 1) - 1
            case ast.BinOp(op=ast.Pow()):
                base, power = self.terms(node.left), int(_number(node.right, _LARGEST["power"]))
                return sum(math.comb(min(base, 999), size + 1) for size in range(max(power, 1)))
        self.factor(node)
        return 1

    def factor(self, node: ast.expr) -> None:
        match node:
            case ast.Call(func=ast.Name(id="C"), args=[values, *contrast]) if len(contrast) < 2:
                self._values(values, text=True)
                _keywords(node, "C", ("contrast", "levels"))
                for each in contrast:
                    _contrast(each)
                for keyword in node.keywords:
                    (_contrast if keyword.arg == "contrast" else _literal)(keyword.value)
            case ast.Compare():
                raise _RefusedError("a comparison must be inside I(...) or C(...)")
            case _:
                self._values(node, text=True)

    def _values(self, node: ast.expr, text: bool = False) -> None:
        """An expression that must use a column, so that no work is done on constants alone."""
        if not self._expression(node, text):
            raise _RefusedError(f"{_shown(ast.unparse(node))} uses no column")

    def _expression(self, node: ast.expr, text: bool = False) -> bool:
        """Check an expression, and say whether it uses a column."""
        match node:
            case ast.Name(id=name) if not name.startswith("_"):
                return self._column(name, text)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
                return self._column(name, text)
            case ast.Constant(value=int() | float()):
                _number(node, 1e15)
                return False
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return self._expression(node.operand)
            case ast.BinOp(op=ast.Pow()):
                self._values(node.left)
                _number(node.right, _LARGEST["power"])
                return True
            case ast.BinOp() if isinstance(node.op, (*_ARITHMETIC, ast.BitAnd, ast.BitOr)):
                return self._expression(node.left) | self._expression(node.right)
            case ast.Compare(ops=[operator]) if isinstance(operator, _COMPARISONS):
                sides = [each for each in (node.left, *node.comparators) if not _is_text(each)]
                return sum(self._expression(each, text=True) for each in sides) > 0
            case ast.Call():
                return self._call(node)
            case ast.Compare():
                raise _RefusedError(
                    f"{_shown(ast.unparse(node))} is not one comparison. Put each in brackets, as "
                    "in I((age > 70) & (stage == 2))"
                )
        raise _RefusedError(f"{_shown(ast.unparse(node))} is not allowed in a formula")

    def _column(self, name: str, text: bool) -> bool:
        if name in self._text and not text:
            raise _RefusedError(f'"{name}" is text, so it cannot be in a sum. Use C({name})')
        self.columns[name] = None
        return True

    def _call(self, node: ast.Call) -> bool:
        match node.func:
            case ast.Attribute(value=ast.Name(id="np"), attr=name) if name in MATHEMATICS:
                pass
            case ast.Name(id=name) if name in _CALLS:
                pass
            case _ if advice := advice_on_call(node):
                raise _RefusedError(f"it calls {_shown(ast.unparse(node.func))}. {advice}", True)
            case _:
                raise _RefusedError(
                    f"it calls {_shown(ast.unparse(node.func))}. A term can be C(...), and use "
                    f'Q, {listing(_CALLS, most=20)}. Work out anything else with "derive"'
                )
        keywords, positions = _CALLS[name]
        if len(node.args) != positions:
            raise _RefusedError(f"{name} takes {positions} by position; give any others by name")
        _keywords(node, name, keywords)
        for keyword in node.keywords:
            if keyword.arg in _LARGEST:
                _number(keyword.value, _LARGEST[keyword.arg])
            _literal(keyword.value)
        return sum(self._expression(each) for each in node.args) > 0


def _keywords(node: ast.Call, name: str, allowed: tuple[str, ...]) -> None:
    if any(keyword.arg not in allowed for keyword in node.keywords):
        raise _RefusedError(f"{name} takes {listing(allowed) or 'nothing'} by name")


def _contrast(node: ast.expr) -> None:
    match node:
        case ast.Name(id=name) if name in _CONTRASTS:
            return
        case ast.Call(func=ast.Name(id=name)) if name in _CONTRASTS:
            _keywords(node, name, ("reference", "omit", "scores"))
            for each in (*node.args, *(keyword.value for keyword in node.keywords)):
                _literal(each)
            return
    raise _RefusedError(f"the contrasts of C are {listing(_CONTRASTS)}")


def _literal(node: ast.expr) -> None:
    """Text, a number, or a short list of them."""
    items = node.elts if isinstance(node, ast.List | ast.Tuple) else [node]
    if len(items) > _LARGEST["list"]:
        raise _RefusedError(f"a list has over {_LARGEST['list']} items")
    for each in items:
        if not _is_text(each):
            _number(each, 1e15)


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _number(node: ast.expr, largest: float) -> float:
    """The size of a plain number, which may have a sign."""
    unsigned = node
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        unsigned = node.operand
    match unsigned:
        case ast.Constant(value=int(size) | float(size)) if size <= largest:
            return size
    raise _RefusedError(f"{_shown(ast.unparse(node))} should be a number, at most {largest:g}")
