"""The user's parameters as tensors of the right shape."""

from typing import Any

import pytensor.tensor as pt

from likelihoods.errors import InputError


def as_tensor(name: str, value: Any, shape: tuple[int, ...]) -> pt.TensorVariable:
    """A parameter as a tensor of the given shape, or a refusal by `name`."""
    tensor = any_tensor(name, value)
    known = tensor.type.shape
    if len(known) != len(shape) or any(
        k not in (None, n) for k, n in zip(known, shape, strict=True)
    ):
        wanted = f"have shape {shape}" if shape else "be a scalar (give each portfolio a variable)"
        raise InputError(f"{name} must {wanted}, not {known}")
    return pt.specify_shape(tensor, shape) if shape else tensor


def any_tensor(name: str, value: Any) -> pt.TensorVariable:
    try:
        if isinstance(value, list | tuple) and value:
            value = pt.stacklists([any_tensor(name, each) for each in value])
        return pt.as_tensor_variable(value).astype("float64")
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be made of numbers or PyMC variables") from None
