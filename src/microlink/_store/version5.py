"""Format version 5, read as version 6. One column at most kept records apart, and fewer spellings were read."""

from typing import Any

from microlink._store.archive import Arrays


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    label = arrays["known.label"]
    findings = about["findings"] | {"read_by_earlier_rules": True}
    return about | {"findings": findings}, arrays | {"known.label": label.reshape(len(label), min(len(label), 1))}


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    return about, arrays
