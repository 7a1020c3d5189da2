"""Named tuples that kernels pass by address.

numba passes a tuple of arrays as seven values for each array, and copies them all wherever it is
named. For the large tuples, those copies were most of the code to compile.
"""

import hashlib
from itertools import accumulate
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

AnyTuple = TypeVar("AnyTuple", bound=type[tuple[Any, ...]])

_WORD = ir.IntType(64)
_FIRST_WORDS: dict[str, list[int]] = {}  # by type; asking LLVM for a size is slow


def by_address(named_tuple: AnyTuple) -> AnyTuple:
    """Decorates a `NamedTuple` of which kernels only read fields by name: they cannot make one."""

    @typeof_impl.register(named_tuple)  # type: ignore[untyped-decorator]
    def _(value: Any, context: Any) -> _Address | None:
        members = [typeof_impl(member, context) for member in value]
        if any(member is None for member in members):
            return None
        return _Address(named_tuple.__name__, dict(zip(value._fields, members, strict=True)))

    return named_tuple


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        described = ";".join(f"{field}:{member}" for field, member in members.items())
        super().__init__(f"{name}_{hashlib.sha256(described.encode()).hexdigest()[:16]}")

    def first_words(self, context: Any) -> list[int]:
        """Where each member starts, and then where the last one ends."""
        if self.name not in _FIRST_WORDS:
            values = map(context.get_value_type, self.members.values())
            words = ((context.get_abi_sizeof(value) + 7) // 8 for value in values)
            _FIRST_WORDS[self.name] = [0, *accumulate(words)]
        return _FIRST_WORDS[self.name]

    def member_pointer(self, context: Any, builder: Any, address: Any, field: str) -> Any:
        word = self.first_words(context)[list(self.members).index(field)]
        pointer = builder.gep(builder.bitcast(address, _WORD.as_pointer()), [_WORD(word)], True)
        return builder.bitcast(pointer, context.get_value_type(self.members[field]).as_pointer())


register_model(_Address)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, owner: _Address, field: str) -> Any:
        return owner.members.get(field)


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, owner: _Address, address: Any, field: str) -> Any:
    value = builder.load(owner.member_pointer(context, builder, address, field))
    # No kernel changes a tuple, so a loop need not read an array's place again after each store.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, owner.members[field], value)


@unbox(_Address)  # type: ignore[untyped-decorator]
def _lay_out(owner: _Address, given: Any, call: Any) -> Any:
    """On the stack of the call from Python, which outlives the kernel."""
    context, builder = call.context, call.builder
    words = cgutils.alloca_once(builder, _WORD, size=owner.first_words(context)[-1])
    failed, unboxed = cgutils.false_bit, []
    for position, (field, member) in enumerate(owner.members.items()):
        native = call.unbox(member, call.pyapi.tuple_getitem(given, position))
        builder.store(native.value, owner.member_pointer(context, builder, words, field))
        failed = builder.or_(failed, native.is_error)
        unboxed.append((member, native))

    def release() -> None:
        for member, native in unboxed:
            if native.cleanup is not None:
                native.cleanup()
            if context.enable_nrt:
                context.nrt.decref(builder, member, native.value)

    return NativeValue(builder.bitcast(words, cgutils.voidptr_t), failed, release)
