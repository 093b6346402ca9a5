"""`by_reference(parts)`: in a kernel, a pointer that stands for a NamedTuple of arrays.

numba passes a tuple by value, at seven words an array, in every call. The pointer has the tuple's attributes:

- a tuple inside it is a pointer too;
- an array without dimensions gives its one row;
- an array of one dimension takes no negative index, which saves a test in every access.

It is good until the function that made it returns.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_builtin, models, register_model
from numba.np.arrayobj import load_item, store_item


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return f"Reference{self.target.instance_class.__name__}", ()


class _ForwardArray(types.Array):
    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"ForwardArray({dtype})")


register_model(_ForwardArray)(models.ArrayModel)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, manager.lookup(own_type.target).get_value_type().as_pointer())


def _member(reference: _Reference, name: str) -> tuple[int, Any]:
    place = reference.target.fields.index(name)
    return place, reference.target[place]


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        if name not in reference.target.fields:
            return None
        _, kind = _member(reference, name)
        if isinstance(kind, types.BaseNamedTuple):
            return _Reference(kind)
        if kind.ndim == 0:
            return kind.dtype
        return _ForwardArray(kind.dtype) if kind.ndim == 1 and kind.layout == "C" else kind


@lower_getattr_generic(_Reference)
def _get_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place, kind = _member(reference, name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(kind, types.BaseNamedTuple):
        return address
    array = builder.load(address)
    if kind.ndim:
        return array
    return load_item(context, builder, kind, context.make_array(kind)(context, builder, array).data)


def _item_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [context.cast(builder, values[1], signature.args[1], types.intp)], inbounds=True)


@lower_builtin(operator.getitem, _ForwardArray, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return load_item(context, builder, signature.args[0], _item_address(context, builder, signature, values))


@lower_builtin(operator.setitem, _ForwardArray, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    value = context.cast(builder, values[2], signature.args[2], array.dtype)
    store_item(context, builder, array, value, _item_address(context, builder, signature, values))
    return context.get_dummy_value()


@intrinsic
def _by_reference(_typing: Any, parts: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(parts)(parts), generate


by_reference: Any = _by_reference
