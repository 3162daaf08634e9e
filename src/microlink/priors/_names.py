"""Priors by name, and as plain data for settings files."""

import dataclasses
from typing import Any

from microlink._system.errors import InputError, unknown_name
from microlink.priors import DP, ESC, ESCD, ESCNB, NBD, NBNB, PY, Beta, Gamma, Prior

_PRIORS: dict[str, Any] = {
    "esc-d": ESCD,
    "esc-nb": ESCNB,
    "dp": DP,
    "py": PY,
    "nbnb": NBNB,
    "nbd": NBD,
    "esc": ESC,
}


def describe_prior(prior: Any) -> tuple[str, dict[str, Any]]:
    for name, kind in _PRIORS.items():
        if type(prior) is kind:
            settable = {field.name for field in dataclasses.fields(prior) if field.init}
            return name, {
                key: value for key, value in dataclasses.asdict(prior).items() if key in settable and value is not None
            }
    raise InputError(f"prior must be a name such as 'esc-d' or one of microlink.priors, not {prior!r}.")


def build_prior(name: str, parameters: dict[str, Any]) -> Prior:
    if name not in _PRIORS:
        raise unknown_name("prior", name, _PRIORS)
    try:
        return _PRIORS[name](
            **{
                key: (Gamma if "rate" in value else Beta)(**value) if isinstance(value, dict) else value
                for key, value in parameters.items()
            }
        )
    except TypeError:
        known = ", ".join(field.name for field in dataclasses.fields(_PRIORS[name]) if field.init)
        raise InputError(f"The prior {name} takes the parameters {known}, but was given {parameters}.") from None


def learned_parameters(name: str, values: dict[str, float]) -> dict[str, float]:
    """Those of the `values` that this prior takes. A concentration grows with the table, so it suits no other."""
    settable = {field.name for field in dataclasses.fields(_PRIORS[name]) if field.init} - {"concentration"}
    return {key: float(value) for key, value in values.items() if key in settable}
