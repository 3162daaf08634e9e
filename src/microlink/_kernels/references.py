"""Named tuples of arrays that kernels hand to their helpers by address.

Numba passes a tuple word by word, some 140 for a `Walk`. That costs more than scoring a pair does,
and much of the time to compile. A reference has the same attributes, and is one word.
"""

from typing import Any

import numba
from numba import types

from microlink._kernels.jit import inline, loader
from microlink._kernels.shortcuts import optional


def _references() -> tuple[Any, Any]:
    from numba.core import cgutils
    from numba.core.typing.templates import AttributeTemplate
    from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

    gep_inbounds, alloca_once_value, pointer = cgutils.gep_inbounds, cgutils.alloca_once_value, cgutils.voidptr_t

    class Reference(types.Type):
        def __init__(self, target: Any) -> None:
            self.target = target
            super().__init__(f"reference to {target}")

    register_model(Reference)(models.OpaqueModel)

    @infer_getattr
    class Attributes(AttributeTemplate):
        key = Reference

        def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
            return reference.target.types[reference.target.fields.index(name)]

    def read(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
        whole = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
        return builder.load(gep_inbounds(builder, whole, 0, reference.target.fields.index(name)))

    def refer(_: Any, arrays: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(alloca_once_value(builder, args[0]), pointer)

        return Reference(arrays)(arrays), build

    lower_getattr_generic(Reference)(read)

    def referrer(example: Any) -> Any:
        """An intrinsic that takes an address at which arrays are laid out as in `example`."""
        kind = Reference(numba.typeof(example))

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], pointer)

        return intrinsic(lambda _, address: (kind(types.int64), build))

    return intrinsic(refer), referrer


@inline
def _itself(arrays: Any) -> Any:
    return arrays


# The first is good until the calling kernel returns. Without Numba's private names, tuples are passed whole.
by_reference, referrer = optional(_references) or (_itself, loader)
