"""Where the shipped models are defined."""

from pathlib import Path


def shipped_path(name: str) -> Path:
    """The model file of a shipped model."""
    return Path(__file__).with_name(f"{name}.toml")
