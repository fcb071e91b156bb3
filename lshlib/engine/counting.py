"""512 counters side by side: each binary digit is a line of 512 bits, so one addition serves them all."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from lshlib.engine.llvm import WORD, call, element, intrinsic, pointer, splat

LANES = 512
STEP = 16  # lines that are added at a time
HELD = 8  # digits that `any_within` keeps in registers


def _full_adder(context: Any, builder: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The sum and the carry. AVX-512 has an instruction for each, which LLVM does not find by itself."""
    if "+avx512f" in context.codegen().magic_tuple()[2]:
        name = "llvm.x86.avx512.pternlog.q.512"
        table = ir.IntType(32)
        total = call(builder, name, a.type, a, b, c, table(0x96))
        carry = call(builder, name, a.type, a, b, c, table(0xE8))
        return total, carry
    either = builder.xor(a, b)
    return builder.xor(either, c), builder.or_(builder.and_(a, b), builder.and_(either, c))


def _sixteen(context: Any, builder: Any, kind: Any, planes: Any, listed: Any, low: list[Any]) -> Any:
    """Add the 16 lines planes[listed[:16]] to the digits `low`, at least four. Returns what overflows."""
    lines = pointer(context, builder, kind, planes, 8)
    rows = (builder.zext(element(builder, listed, WORD(n)), WORD) for n in range(STEP))
    inputs = (element(builder, lines, row) for row in rows)

    def carry_out(digit: int) -> Any:
        """Feed two inputs of this digit's weight through a full adder."""
        a, b = (carry_out(digit - 1) if digit else next(inputs) for _ in range(2))
        low[digit], carry = _full_adder(context, builder, a, b, low[digit])
        return carry

    carry = carry_out(3)
    for digit in range(4, len(low)):
        low[digit], carry = builder.xor(low[digit], carry), builder.and_(low[digit], carry)
    return carry


def _ripple(builder: Any, digits: Any, first: int, top: Any, carry: Any) -> Any:
    """Add a carry to digits[first:top]. Returns what overflows."""
    carry = cgutils.alloca_once_value(builder, carry)
    with cgutils.for_range(builder, top, start=WORD(first)) as loop:
        old = element(builder, digits, loop.index)
        new = builder.load(carry)
        builder.store(builder.xor(old, new), builder.gep(digits, [loop.index]), align=8)
        builder.store(builder.and_(old, new), carry)
    return builder.load(carry)


def _all_set(builder: Any, line: Any) -> Any:
    lacking = builder.icmp_unsigned("!=", line, line.type([-1] * 8))
    return builder.icmp_unsigned("==", builder.bitcast(lacking, ir.IntType(8)), ir.IntType(8)(0))


@register_jitable
def counters(allowed: int) -> tuple[int, int]:
    """The `offset` and `top` with which one more than `allowed` overflows."""
    top = HELD
    while allowed >> top:
        top += 1
    return (1 << top) - 1 - allowed, top


@intrinsic
def any_within(
    typing: Any,
    planes: Any,
    chosen: Any,
    start: Any,
    watch: Any,
    stop: Any,
    offset: Any,
    top: Any,
    digits: Any,
) -> Any:
    """Start counters of `top` bits at `offset`, and add the lines planes[chosen[start:stop]], 16 at a time.

    False as soon as all have overflowed, which is looked at from the step at `watch` on. Otherwise
    digits[d] is left holding their digit d, and digits[top] marks those that overflowed.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, watch, stop, offset, top = args[2:7]
        listed = pointer(context, builder, chosen, args[1])
        out = pointer(context, builder, digits, args[7], 8)

        def first(digit: Any) -> Any:
            return splat(builder, builder.neg(builder.and_(builder.lshr(offset, digit), WORD(1))), 8)

        held = [cgutils.alloca_once_value(builder, first(WORD(digit))) for digit in range(HELD)]
        marked = cgutils.alloca_once_value(builder, out.type.pointee(None))
        with cgutils.for_range(builder, top, start=WORD(HELD)) as loop:
            builder.store(first(loop.index), builder.gep(out, [loop.index]), align=8)
        answer = cgutils.alloca_once_value(builder, cgutils.false_bit)
        done = builder.append_basic_block()
        with cgutils.for_range_slice(builder, start, stop, WORD(STEP)) as (k, _):
            low = [builder.load(digit) for digit in held]
            carry = _sixteen(context, builder, planes, args[0], builder.gep(listed, [k]), low)
            for digit, value in zip(held, low, strict=True):
                builder.store(value, digit)
            builder.store(builder.or_(builder.load(marked), _ripple(builder, out, HELD, top, carry)), marked)
            over = builder.and_(builder.icmp_signed(">=", k, watch), _all_set(builder, builder.load(marked)))
            with builder.if_then(over):
                builder.branch(done)
        for place, digit in zip([*map(WORD, range(HELD)), top], [*held, marked], strict=True):
            builder.store(builder.load(digit), builder.gep(out, [place]), align=8)
        builder.store(cgutils.true_bit, answer)
        builder.branch(done)
        builder.position_at_end(done)
        return builder.load(answer)

    return types.boolean(planes, chosen, *[types.int64] * 5, digits), emit
