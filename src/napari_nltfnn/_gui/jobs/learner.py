"""What was learned from the whole image, kept from one stroke, preview or run to the next."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._inputs import Inputs
from ..._settings import Settings
from .control import Control

if TYPE_CHECKING:
    from ..._completion.learning import Learned


class Learner:
    """Only one job at a time may use this."""

    def __init__(self) -> None:
        self._learned: Learned | None = None

    def learned_from(self, whole: Inputs, settings: Settings, control: Control) -> "Learned":
        """The last model, unless the data or the mask has changed where it was sampled.

        New paint there means that it took damage for evidence, which costs the fill several dB.
        """
        from ..._completion import limits
        from ..._completion.learning import learn

        limits.check_settings(settings, whole.shape)
        if not isinstance(whole.data, np.ndarray):
            control.send("Reading a sample of the whole image…")
            # An empty mask, which is read with each piece, lets Stop end the reading.
            nothing = control.stoppable(np.broadcast_to(False, whole.shape))
            whole = replace(whole, unusable=(*whole.unusable, nothing))
        self._learned = learn(whole, settings, earlier=self._learned)
        return self._learned
