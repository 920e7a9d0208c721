"""Warnings about the inputs."""

from .._settings import Settings
from .inputs import Inputs


def warnings_about(inputs: Inputs, settings: Settings) -> list[str]:
    """They are said once, of the whole image, and never of a tile or a stroke."""
    return [] if inputs.is_part else list(inputs.notes)
