"""Where the solver's notes, warnings and progress go."""

import sys
import warnings

_BAR_WIDTH = 20


class FluxropeWarning(UserWarning):
    """Something that is allowed, but may spoil the run."""

    __module__ = "fluxrope"


class Host:
    """Called by the native module. In a terminal or a log, that draws the progress itself."""

    def __init__(self) -> None:
        self.draws_progress = "ipykernel" in type(sys.stdout).__module__
        self._line_length = 0

    def __enter__(self) -> "Host":  # noqa: PYI034 (typing.Self needs Python 3.11)
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def note(self, text: str) -> None:
        self._clear()
        # A notebook shows standard error as if it were an error.
        print(text, file=sys.stdout if self.draws_progress else sys.stderr, flush=True)

    def warn(self, warning: str) -> None:
        self._clear()
        warnings.warn(warning, FluxropeWarning, stacklevel=3)

    def draw_progress(self, done: float, text: str) -> None:
        bar = ("█" * round(done * _BAR_WIDTH)).ljust(_BAR_WIDTH, "░")
        line = f"{bar} {done:4.0%}  {text}".ljust(self._line_length)
        self._line_length = len(line)
        print(f"\r{line}", end="", flush=True)

    def _clear(self) -> None:
        if self._line_length:
            print("\r" + " " * self._line_length, end="\r", flush=True)
            self._line_length = 0
