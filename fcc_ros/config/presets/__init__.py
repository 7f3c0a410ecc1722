"""The array files that ship with the package. Naming them needs no NumPy, as a launch has none."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def find_preset(text: str) -> Path | None:
    name = text.strip().lower().replace("-", "_")
    return _FOLDER / f"{name}.yaml" if name in preset_names() else None
