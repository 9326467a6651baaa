"""Numbers that write down what is computed with them, as Python source with derivatives."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np

MAX_OPERATIONS = 2000  # more are as a rule matrix products, at which NumPy is the faster
Term = str | float  # a variable's name, or a constant

# The source of each operation, then of its derivative by each operand. {r} is its result.
RULES = {
    "add": ("{0} + {1}", 1.0, 1.0),
    "subtract": ("{0} - {1}", 1.0, -1.0),
    "multiply": ("{0} * {1}", "{1}", "{0}"),
    "divide": ("{0} / {1}", "1.0 / {1}", "-{r} / {1}"),
    "negative": ("-{0}", -1.0),
    "mod": ("{0} % {1}", 1.0, "-({0} // {1})"),
    "pow": ("pow({0}, {1})", "{1} * pow({0}, {1} - 1.0)", "{r} * log({0})"),
    "fabs": ("abs({0})", "1.0 if {0} >= 0.0 else -1.0"),
    "sqrt": ("sqrt({0})", "0.5 / {r}"),
    "exp": ("exp({0})", "{r}"),
    "expm1": ("expm1({0})", "{r} + 1.0"),
    "log": ("log({0})", "1.0 / {0}"),
    "log1p": ("log1p({0})", "1.0 / (1.0 + {0})"),
    "log2": ("log2({0})", f"{1 / math.log(2)} / {{0}}"),
    "log10": ("log10({0})", f"{1 / math.log(10)} / {{0}}"),
    "sin": ("sin({0})", "cos({0})"),
    "cos": ("cos({0})", "-sin({0})"),
    "tan": ("tan({0})", "1.0 + {r} * {r}"),
    "asin": ("asin({0})", "1.0 / sqrt(1.0 - {0} * {0})"),
    "acos": ("acos({0})", "-1.0 / sqrt(1.0 - {0} * {0})"),
    "atan": ("atan({0})", "1.0 / (1.0 + {0} * {0})"),
    "atan2": ("atan2({0}, {1})", "{1} / ({0} ** 2 + {1} ** 2)", "-{0} / ({0} ** 2 + {1} ** 2)"),
    "hypot": ("hypot({0}, {1})", "{0} / {r}", "{1} / {r}"),
    "sinh": ("sinh({0})", "cosh({0})"),
    "cosh": ("cosh({0})", "sinh({0})"),
    "tanh": ("tanh({0})", "1.0 - {r} * {r}"),
    "asinh": ("asinh({0})", "1.0 / sqrt({0} * {0} + 1.0)"),
    "atanh": ("atanh({0})", "1.0 / (1.0 - {0} * {0})"),
    "copysign": ("copysign({0}, {1})", "copysign(1.0, {0}) * copysign(1.0, {1})", 0.0),
}
FUNCTIONS = {name: getattr(math, name) for name in RULES if hasattr(math, name)}
_VARIABLE = re.compile(r"\b[vz]\d+\b")


class Untraceable(Exception):  # noqa: N818 (it never leaves the model)
    """The function does something that cannot be written down."""


class Branch(NamedTuple):
    """A comparison that the function acted on."""

    condition: str  # which held
    tie: str  # under which the function may have a kink here; empty if no state takes part


class Trace:
    """One call of a function. Its arguments are named z0, z1, ..., and all else v0, v1, ..."""

    def __init__(self) -> None:
        self.scope: dict[str, Any] = {**FUNCTIONS, "inf": math.inf, "nan": math.nan}
        self.steps: list[tuple[str, str] | Branch] = []  # variables with their source, in order
        self.has_failed = False  # even if the function has caught the exception
        self._values: dict[str, float] = {}
        self._names: dict[str, str] = {}
        self._branches: set[str] = set()

    def argument(self, value: float, is_state: bool) -> Symbol:
        """Return the next argument. Derivatives are taken by the states."""
        index = len(self._values)
        self._values[f"z{index}"] = value
        return Symbol(self, f"z{index}", {index: 1.0} if is_state else {})

    def apply(self, rule: tuple[Any, ...], *operands: Any) -> Symbol:
        """Return the result of an operation, with its derivatives by the chain rule."""
        if len(operands) != len(rule) - 1 or len(self._values) > MAX_OPERATIONS:
            self.refuse()
        terms = [self.term(each) for each in operands]
        texts = [source(each) for each in terms]
        name = self._define(rule[0].format(*texts))
        try:
            self._values[name] = eval(rule[0].format(*texts), self.scope, self._values)
        except (ArithmeticError, ValueError):  # as in NumPy; it may never be used
            self._values[name] = math.nan
        slopes: dict[int, Term] = {}
        for operand, partial in zip(operands, rule[1:], strict=True):
            if isinstance(operand, Symbol) and operand.slopes and partial:
                factor = partial
                if isinstance(partial, str):
                    factor = self._term_of(partial.format(*texts, r=name))
                for i, slope in operand.slopes.items():
                    slopes[i] = self._sum(slopes.get(i, 0.0), self._product(factor, slope))
        return Symbol(self, name, slopes)

    def compare(self, left: Symbol, sign: str, right: Any) -> bool:
        """Decide a comparison by the values of this call, and note the outcome."""
        a, b = left.name, source(self.term(right))
        holds = bool(eval(f"{a} {sign} {b}", self.scope, self._values))
        condition = f"{'' if holds else 'not '}{a} {sign} {b}"
        if condition not in self._branches:
            self._branches.add(condition)
            has_state = left.slopes or (isinstance(right, Symbol) and right.slopes)
            self.steps.append(Branch(condition, f"{a} == {b}" if has_state else ""))
        return holds

    def include(self, function: Callable[[float], float]) -> str:
        """Return a name by which the source can call a function."""
        self.scope[name := f"f{len(self.scope)}"] = function
        return name

    def term(self, value: Any) -> Term:
        """Return a symbol's name, or a number as it is."""
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value.item()
        if isinstance(value, Symbol) and value.trace is self:
            return value.name
        if not isinstance(value, Real | np.bool_):
            self.refuse()
        return float(value)

    def needed_for(self, results: Iterable[Term]) -> list[tuple[str, str] | Branch]:
        """Return every branch, and the variables that they and the results need."""
        wanted, kept = set(results), []
        for step in reversed(self.steps):
            if isinstance(step, Branch) or step[0] in wanted:
                wanted.update(_VARIABLE.findall(" ".join(step)))
                kept.append(step)
        return kept[::-1]

    def refuse(self) -> NoReturn:
        """Mark the trace as failed, and raise `Untraceable`."""
        self.has_failed = True
        raise Untraceable

    def _define(self, text: str) -> str:
        if text not in self._names:
            self._names[text] = f"v{len(self._names)}"
            self.steps.append((self._names[text], text))
        return self._names[text]

    def _term_of(self, text: str) -> Term:
        if _VARIABLE.search(text):
            return text if _VARIABLE.fullmatch(text) else self._define(text)
        return float(eval(text, self.scope))

    def _product(self, a: Term, b: Term) -> Term:
        return b if a == 1.0 else a if b == 1.0 else self._term_of(f"{source(a)} * {source(b)}")

    def _sum(self, a: Term, b: Term) -> Term:
        return b if a == 0.0 else self._term_of(f"{source(a)} + {source(b)}")


def source(term: Term) -> str:
    """Return a term as Python."""
    return term if isinstance(term, str) else f"({term!r})"


def _operator(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        if others and isinstance(others[0], np.ndarray):
            return NotImplemented  # NumPy then goes through its entries
        return self.trace.apply(
            RULES[name], *((*others, self) if is_reflected else (self, *others))
        )

    return method


def _comparison(sign: str) -> Callable[..., Any]:
    def method(self: Symbol, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self.trace.compare(self, sign, other)

    return method


class Symbol:
    """Stands in for a float, and records what is done with it. It cannot be made a float."""

    __slots__ = ("name", "slopes", "trace")

    def __init__(self, trace: Trace, name: str, slopes: dict[int, Term]) -> None:
        self.trace, self.name, self.slopes = trace, name, slopes

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __mod__, __rmod__ = _operator("mod"), _operator("mod", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)
    __neg__, __abs__ = _operator("negative"), _operator("fabs")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))  # type: ignore[assignment]

    def __pos__(self) -> Symbol:
        return self

    def __bool__(self) -> bool:
        return self.trace.compare(self, "!=", 0.0)

    def _refuse_value(self, *arguments: Any) -> NoReturn:
        self.trace.refuse()

    __float__ = __int__ = __index__ = __round__ = __hash__ = __format__ = __str__ = _refuse_value


for _name in FUNCTIONS:  # NumPy applies a function to an object by calling its method of that name
    setattr(Symbol, re.sub("^a", "arc", _name), _operator(_name))
