"""Where records come from, and what the user has said about them."""

from dataclasses import dataclass

from lifepivot.schemes.errors import LifepivotError, warn
from lifepivot.schemes.spelling import option


@dataclass(frozen=True)
class Origin:
    """What is known beside the records, and what to call it in a message."""

    name: str = "the data"
    n: int | None = None
    stop_time: float | None = None
    stop_at_last_failure: bool = False
    prefix: str = ""  # of a second file's flags: "past_" makes past_n

    def flag(self, name: str) -> str:
        return option(self.prefix + name.replace("-", "_"))

    def error(self, message: str, place: str = "") -> LifepivotError:
        return LifepivotError(self._located(message, place))

    def warn(self, message: str, place: str = "") -> None:
        warn(self._located(message, place))

    def _located(self, message: str, place: str) -> str:
        return f"{self.name}{', ' if place else ''}{place}: {message}"
