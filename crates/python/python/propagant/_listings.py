"""What there is to choose from."""

from __future__ import annotations

import json
from typing import Any

from . import _native


def methods() -> list[dict[str, Any]]:
    """Every method, with its `id`, `aliases`, `family`, `order`, `settings`, `source` and more."""
    return list(json.loads(_native.methods()))


def compositions() -> list[str]:
    """The names of the coefficient sets."""
    return [method["id"] for method in methods() if method["family"] == "composition"]


def composition(name: str, parts: int = 2) -> dict[str, Any]:
    """A coefficient set: its `order`, `stages`, and `weights` or `a` and `b`.

    `product` lists `[part, coefficient]` in the order of application, for this many `parts`. A
    processed set also has `pre` and `post`.
    """
    if not 2 <= parts <= 1000:
        raise ValueError(f"parts cannot be {parts}; give 2 to 1000")
    return dict(json.loads(_native.composition(name, parts)))


def examples() -> dict[str, str]:
    """The title of each example of the gallery, by its name."""
    return dict(_native.examples())
