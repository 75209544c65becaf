"""Expressions compiled to machine code through LLVM, in a few milliseconds.

The tree is walked into LLVM's own representation, so no user's text ever becomes source code.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import count
from typing import TYPE_CHECKING, Any, cast

from llvmlite import binding, ir
from numba import types
from numba.core import codegen
from numba.extending import intrinsic

from blade.core.base.arrays import Floats
from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable
from blade.core.model.model import Model

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_INDEX, *[_DOUBLE.as_pointer()] * 3])
_ROUTINES = {
    **{name: f"llvm.{name}.f64" for name in ("sin", "cos", "exp", "log", "sqrt")},
    "abs": "llvm.fabs.f64",
    "tanh": "tanh",
    "^": "llvm.pow.f64",
}
# Up to this power, multiplying is quicker than the general routine.
_MULTIPLIED_POWERS = 16
# A function that no user can write: its argument where that is finite, and 0 elsewhere.
FINITE = "finite"
_LOCK = threading.Lock()


@dataclass(frozen=True)
class MachineCode:
    """A function for `run`. Its address is valid only while this object lives."""

    address: int
    engine: object
    parameter_rows: int
    """With several lanes, rows for the function's own use follow the parameters. They must start as NaN."""


def compiled_rates(model: Model) -> MachineCode:
    """The model's f, from rows in the order of `model.variables`."""
    return compile_expressions(model.expressions, model.variables, model.parameters)


@lru_cache(maxsize=64)
def compile_expressions(
    expressions: tuple[Expression, ...],
    variables: tuple[str, ...],
    parameters: tuple[str, ...],
    lanes: int = 1,
) -> MachineCode:
    """With several `lanes`, each of `run`'s arrays has a last axis that long, for vector instructions."""
    module = ir.Module()
    function = ir.Function(module, _SIGNATURE, "evaluate")
    entry, body, end = (function.append_basic_block() for _ in range(3))
    builder, kind = ir.IRBuilder(entry), ir.VectorType(_DOUBLE, lanes)
    places, *tables = function.args
    columns, numbers, results = (builder.bitcast(table, kind.as_pointer()) for table in tables)
    builder.branch(body)
    builder.position_at_end(body)
    place = builder.phi(_INDEX)

    def cell(table: Any, row: int) -> Any:
        return builder.gep(table, [builder.add(builder.mul(places, _INDEX(row)), place)])

    def load(name: str) -> Any:
        if name in variables:
            return builder.load(cell(columns, variables.index(name)), align=8)
        return builder.load(builder.gep(numbers, [_INDEX(parameters.index(name))]), align=8)

    spare_rows = count(len(parameters))
    emitter = _Emitter(builder, kind, load, lambda: builder.gep(numbers, [_INDEX(next(spare_rows))]))
    for row, expression in enumerate(expressions):
        builder.store(emitter.value(expression), cell(results, row), align=8)
    following = builder.add(place, _INDEX(1))
    place.add_incoming(_INDEX(0), entry)
    place.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, places), body, end)
    ir.IRBuilder(end).ret_void()
    with _LOCK:
        target, features = _target(), cast(Any, codegen).get_host_cpu_features()
        machine = target.create_target_machine(binding.get_host_cpu_name(), features, 1)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("evaluate"), engine, next(spare_rows))


if TYPE_CHECKING:

    def run(address: int, places: int, variables: Floats, parameters: Floats, results: Floats) -> None: ...

else:

    @intrinsic
    def run(context, address, places, variables, parameters, results):
        """Inside compiled code: fill `results` (expressions, places) from `variables` (variables, places).

        The arrays must be contiguous, and there must be at least one place.
        """
        kinds = (variables, parameters, results)

        def emit(context, builder, signature, arguments):
            arrays = [
                context.make_array(kind)(context, builder, array).data
                for kind, array in zip(kinds, arguments[2:], strict=True)
            ]
            builder.call(builder.inttoptr(arguments[0], _SIGNATURE.as_pointer()), [arguments[1], *arrays])

        if all(kind.layout == "C" and kind.dtype == types.float64 for kind in kinds):
            return types.none(types.int64, types.int64, *kinds), emit
        return None


class _Emitter:
    def __init__(
        self, builder: Any, kind: Any, load: Callable[[str], Any], spare_row: Callable[[], Any]
    ) -> None:
        self.builder, self.kind, self.load, self.spare_row = builder, kind, load, spare_row
        self.values: dict[Expression, Any] = {}

    def value(self, expression: Expression) -> Any:
        """A part that occurs several times is computed once."""
        if expression not in self.values:
            self.values[expression] = self._emit(expression)
        return self.values[expression]

    def _emit(self, expression: Expression) -> Any:
        builder, zero = self.builder, self.kind(None)
        match expression:
            case Constant(number):
                return self.kind([float(number)] * self.kind.count)
            case Variable(name):
                return self.load(name)
            case Negation(operand):
                return builder.fneg(self.value(operand))
            case Call("sign", argument):
                value, one = self.value(argument), self.value(Constant(1.0))
                rest = builder.select(builder.fcmp_ordered("<", value, zero), builder.fneg(one), value)
                return builder.select(builder.fcmp_ordered(">", value, zero), one, rest)
            case Call(function, argument) if function == FINITE:
                value = self.value(argument)
                is_finite = builder.fcmp_ordered("==", builder.fsub(value, value), zero)
                return builder.select(is_finite, value, zero)
            case Call(function, argument):
                return self._call(function, self.value(argument))
            case Operation("^", base, Constant(power)) if power in range(2, _MULTIPLIED_POWERS + 1):
                lower = base if power == 2 else Operation("^", base, Constant(power - 1))
                return builder.fmul(self.value(lower), self.value(base))
            case Operation(operator, left, right):
                return self._operate(operator, self.value(left), self.value(right))

    def _operate(self, operator: str, left: Any, right: Any) -> Any:
        builder = self.builder
        if operator == "^":
            return self._call(operator, left, right)
        if operator in ("min", "max"):
            # As in NumPy, the result is NaN if either side is.
            wins = builder.fcmp_ordered("<" if operator == "min" else ">", left, right)
            return builder.select(builder.or_(wins, builder.fcmp_unordered("!=", left, left)), left, right)
        arithmetic = {"+": builder.fadd, "-": builder.fsub, "*": builder.fmul, "/": builder.fdiv}
        return arithmetic[operator](left, right)

    def _call(self, function: str, *arguments: Any) -> Any:
        """A routine takes one lane at a time, so with several it is called only if an argument has changed.

        That of a rate constant, as in exp(-E/T), is the same throughout a run.
        """
        builder, lanes = self.builder, self.kind.count
        if lanes == 1:
            return self._in_each_lane(function, arguments)
        result, *earlier = (self.spare_row() for _ in range(1 + len(arguments)))
        bits, changed = ir.IntType(64 * lanes), ir.IntType(1)(0)
        for row, argument in zip(earlier, arguments, strict=True):
            old, new = builder.bitcast(builder.load(row, align=8), bits), builder.bitcast(argument, bits)
            changed = builder.or_(changed, builder.icmp_unsigned("!=", old, new))
            builder.store(argument, row, align=8)
        with builder.if_then(changed):
            builder.store(self._in_each_lane(function, arguments), result, align=8)
        return builder.load(result, align=8)

    def _in_each_lane(self, function: str, arguments: tuple[Any, ...]) -> Any:
        builder, name, result = self.builder, _ROUTINES[function], self.kind(None)
        signature = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
        routine = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
        for lane in map(_INDEX, range(self.kind.count)):
            own = [builder.extract_element(argument, lane) for argument in arguments]
            result = builder.insert_element(result, builder.call(routine, own), lane)
        return result


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())
