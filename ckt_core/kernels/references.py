"""Named tuples that kernels hand on by reference.

Numba spreads a tuple of arrays over hundreds of arguments, in every call. That slows the calls,
and the compiler too.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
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

T = TypeVar("T", bound=type)


def by_reference(cls: T) -> T:
    """Kernels can read the fields of such a tuple by name, but not build, unpack or return one."""
    typeof_impl.register(cls, lambda value, c: _Reference(typeof_impl.dispatch(tuple)(value, c)))
    return cls


class _Reference(types.Type):
    """Points to a tuple that lies, unchanged, on the stack of the call from Python."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def key(self) -> Any:
        return self.target


register_model(_Reference)(models.OpaqueModel)


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _unbox(reference: _Reference, value: Any, c: Any) -> Any:
    native = c.unbox(reference.target, value)
    address = cgutils.alloca_once_value(c.builder, native.value)
    return NativeValue(
        c.builder.bitcast(address, cgutils.voidptr_t), native.is_error, native.cleanup
    )


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    place = cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
