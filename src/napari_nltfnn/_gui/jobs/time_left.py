"""The time that a run still needs. A solver's fraction is a guess, so only a steady forecast is told."""

# The forecasts of the total time must have agreed to within this factor, over this share of the time so far.
_AGREEMENT, _SHARE = 1.25, 0.5
_FEWEST_FORECASTS, _SHORTEST_WAIT = 6, 2.0


class TimeLeft:
    def __init__(self) -> None:
        self._forecasts: list[tuple[float, float]] = []  # when each was made, and the total time

    def words(self, seconds: float, fraction: float) -> str:
        """To go behind the run's activity. Most runs end when they converge, which may be much earlier."""
        if 0 < fraction < 1:
            self._forecasts.append((seconds, seconds / fraction))
        self._forecasts = [each for each in self._forecasts if each[0] >= (1 - _SHARE) * seconds]
        totals = [total for _, total in self._forecasts]
        if seconds < _SHORTEST_WAIT:
            return ""
        if len(totals) < _FEWEST_FORECASTS or max(totals) > _AGREEMENT * min(totals):
            return f", {_duration(seconds)} so far"
        return f", up to about {_duration(max(totals) - seconds)} left"


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
