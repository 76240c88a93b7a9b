"""What R's and Stata's formulas mean here, where that is nothing or something else.

`advice_on_syntax` and `advice_on_call` explain a formula that is refused anyway. `misreadings`
finds one that patsy would accept, and fit as a model that its author did not mean.
"""

import ast
import re
from collections.abc import Collection, Iterator

_CLUSTER = 'For a random intercept, take it out of the formula and set cluster = "{0}"'
_SPLINE = (
    'For a natural spline write cr({0}, df=3, constraints="center"), and for a B-spline '
    "bs({0}, df=4)"
)
_SMOOTH = 'For a penalised curve set baseline = {{ kind = "penalised", smooth = ["{0}"] }}'
_TIME = 'For an effect that changes with time, set time_formula = "{0}" in the baseline'
_ADVICE = {
    "factor as_factor ordered": "For categories write C({0})",
    "relevel fct_relevel ref": "For another reference level write C({0}, Treatment('level'))",
    "ns nsx rcs nsk naturalSpline splines.ns": _SPLINE,
    "s smf pspline te ti t2 tensor tint lo": f"{_SMOOTH}; name it in time_formula too for a "
    "tensor product with time",
    "poly polym fp": "For a polynomial write {0} + I({0}**2)",
    "strata strat": "For a baseline of its own in each stratum, write C({0}) in the formula and in "
    'the baseline\'s time_formula. For predictions in each, set by = ["{0}"]',
    "offset exposure bhazard ratetable rmap": "There is no offset: time at risk comes from the "
    'cohort, and the population hazard from "life_table" or the column pop_rate',
    "cluster frailty frailty.gaussian frailty.gamma rd re": _CLUSTER,
    "nph tvc tt qbs": _TIME,
    "Surv": "Follow-up comes from the cohort's columns. Write only the covariates",
    "scale": "Write standardize({0}) or center({0})",
    "ln": "Write log({0})",
    "log2": "Write I(log({0}) / 0.693147)",
    "pmin min": "Write minimum({0}, 80)",
    "pmax max": "Write maximum({0}, 80)",
    "interaction": "For an interaction write a * b",
    "cut ifelse if_else case_when cond inrange inlist": 'Make the column with "derive", as in '
    '"CASE WHEN {0} < 60 THEN 0 ELSE 1 END"',
}
_BY_CALL = {name: advice for names, advice in _ADVICE.items() for name in names.split()}

_SYNTAX = (
    (
        r"~",
        'Write only the right-hand side, such as "age + C(sex)": follow-up comes from the cohort',
    ),
    (r"\bas\.(?:factor|ordered|character)\((\w+)", "For categories write C({0})"),
    (r"\bas\.(?:numeric|integer)\(", 'Numbers need no conversion; convert text with "derive"'),
    (r"\|\|\s*(\w+)", _CLUSTER),
    (r"\(\s*1\s*\|\s*(\w+)", _CLUSTER),
    (r"\bc\.(\w+)\s*##?\s*c\.\1\b", "For a square write {0} + I({0}**2)"),
    (r"#", "Stata's c.age##i.sex is age * C(sex) here, and # alone is :"),
    (r"\bi?b(\d+)\.([^\W\d]\w*)", "Write C({1}, Treatment({0}))"),
    (r"\bi\.(\w+)", "Write C({0}), and join terms with +"),
    (r"\bc\.(\w+)", "Write {0} alone, and join terms with +"),
    (r"\b(\d+)\.([^\W\d]\w+)", "For one level write I({1} == {0})"),
    (r"\)\s*\^\s*(\d)", "Powers are written **: I((age - 70)**{0}), or (a + b)**{0} to interact"),
    (r"(\w+)\s*\^\s*([\d.]+)", "For a power write I({0}**{1})"),
    (r"%in%", "For b within a write a / b. For a set of levels write I((x == 1) | (x == 2))"),
    (r"(?:^|[\s+(])\.(?:$|[\s+)\-])", '"." does not stand for all columns: name each covariate'),
    (r"\$(\w+)", "Write the column's name alone: {0}"),
    (r"`", 'Write Q("...") round a name with spaces'),
    (r"\bsplines::ns\((\w+)", _SPLINE),
    (r"::", "Leave out the package's name"),
    (r"=\s*c\(", "A list is written in square brackets, as in knots=[50, 70]"),
    (r"&&", "Write I((a > 1) & (b > 1))"),
    (r"!\s*(\w+)", "For its opposite write I({0} == 0)"),
    (r"\b(?:tvc|nph)\((\w+)", _TIME),
    (r"^[\w\s,]*\w[\s,]+\w[\w\s,]*$", "Join terms with +, as in age + C(sex)"),
    (r"\w\*\s*(?:$|\+)", "There are no wildcards: name each column, or write C(stage)"),
)
_OUTCOMES = ("time_years", "status")


def advice_on_syntax(code: str) -> str | None:
    """`code` is a formula without its quoted text."""
    for pattern, advice in _SYNTAX:
        if found := re.search(pattern, code):
            return advice.format(*found.groups())
    return None


def advice_on_call(call: ast.Call) -> str | None:
    advice = _BY_CALL.get(ast.unparse(call.func))
    names = (each.id for arg in call.args for each in ast.walk(arg) if isinstance(each, ast.Name))
    return advice and advice.format(next(names, "x"))


def misreadings(
    tree: ast.expr, source: str, booleans: Collection[str], indicators: Collection[str]
) -> Iterator[str]:
    """Why a formula would be fitted as something else. `indicators` hold text, or 0 and 1."""
    yield from _of_terms(tree, {*booleans, *indicators})
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name) | ast.Call(
                func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]
            ) if name in _OUTCOMES:  # fmt: skip
                yield f"{name} is the outcome, not a covariate. {_TIME.format('x')}"
            case ast.Compare(left=left, comparators=[right]) if _takes_a_side(
                node, left, right, source
            ):
                yield (
                    "& and | are worked out before a comparison here, unlike in R or Stata. Put "
                    "each comparison in brackets, as in I((age > 70) & (stage == 2))"
                )
            case ast.Call(args=[argument, *_]):
                for each in ast.walk(argument):
                    if (
                        isinstance(each, ast.BinOp)
                        and isinstance(each.op, ast.Add)
                        and _is_logical(each.left, booleans)
                        and _is_logical(each.right, booleans)
                    ):
                        yield (
                            'the sum of two true-or-false values is "or" here, not a count. For a '
                            'count write I(1 * (a > 0) + 1 * (b > 0)), and for "or" use |'
                        )


def _of_terms(node: ast.expr, logical: Collection[str]) -> Iterator[str]:
    """Among the operators that join terms, outside any call."""
    if not isinstance(node, ast.BinOp):
        return
    left, right = (_shown(each) for each in (node.left, node.right))
    # A category with itself is that category, in any program.
    is_number = not (_is_logical(node.left, logical) or left.startswith("C("))
    match node.op:
        case ast.BitOr() if not _is_logical(node, logical):
            slopes = "" if left == "1" else ". Random slopes cannot be fitted"
            yield f"({left} | {right}) is read as a number. {_CLUSTER.format(right)}{slopes}"
        case ast.BitAnd() if not _is_logical(node, logical):
            yield f"{left} & {right} would be fitted as one number. Join terms with +, or * or :"
        case ast.Pow() if is_number and len(_factors(node.left)) == 1 and right != "1":
            yield (
                f"outside I(...), ** makes interactions, so this would be {left} itself. For a "
                f"power write I({left}**{right})"
            )
        case ast.Mult() | ast.MatMult() if is_number and left == right and len(_factors(node)) == 1:
            yield f"{left} with itself would be {left} alone. For a square write I({left}**2)"
        case ast.Sub() if not _factors(node.right) <= _factors(node.left):
            yield (
                f"- takes a term out, and {right} is not in the formula before it. For a "
                "difference write I(a - b); for a range of columns, name each"
            )
    yield from _of_terms(node.left, logical)
    yield from _of_terms(node.right, logical)


def _shown(node: ast.expr) -> str:
    return ast.unparse(node).replace(" @ ", ":")


def _factors(node: ast.expr) -> set[str]:
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.MatMult()):
            return _factors(node.left) | _factors(node.right)
        case ast.BinOp(op=ast.Pow()):
            return _factors(node.left)
        case ast.Constant():
            return set()
    return {ast.unparse(node)}


def _is_logical(node: ast.expr, columns: Collection[str]) -> bool:
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return name in columns
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return _is_logical(inner, columns)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return _is_logical(node.left, columns) and _is_logical(node.right, columns)
    return isinstance(node, ast.Compare)


def _takes_a_side(comparison: ast.expr, left: ast.expr, right: ast.expr, source: str) -> bool:
    """Whether a side is an & or | with no brackets of its own."""
    line = source.encode()
    margins = (
        line[comparison.col_offset : left.col_offset],
        line[right.end_col_offset : comparison.end_col_offset],
    )
    return any(
        isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr) and not margin
        for side, margin in zip((left, right), margins, strict=True)
    )
