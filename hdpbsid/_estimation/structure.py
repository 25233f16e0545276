"""What a candidate assumes, and what the user knows."""

from dataclasses import dataclass

HIGHEST_ORDER = 30  # the time of a fit grows with about the fourth power of the order
HIGHEST_CHOSEN = 12  # further states mostly imitate a delay or a nonlinearity


@dataclass(frozen=True)
class Structure:
    """Everything that a candidate assumes. The fit finds the numbers; the search varies this."""

    order: int
    feedthrough: bool = True  # D is free, and not zero
    stable: bool = True  # the poles are held in the left half-plane, and not free
    gain: bool = False  # noise drives the plant's states, through a Kalman gain
    colour: bool = False  # each output's noise has a filter of its own
    loudness: bool = False  # each piece's noise has a size of its own
    one_offset: bool = False  # all pieces share one operating point

    @property
    def simulator(self) -> bool:
        """Whether there is no noise model, so that the fit minimises simulation errors."""
        return not (self.gain or self.colour or self.loudness)

    def parameters(self, n_u: int, n_y: int) -> int:
        """Return the number of free entries in A, B, C, D and K, once the basis is pinned."""
        return self.order * (n_u + n_y + self.gain * n_y) + self.feedthrough * n_y * n_u


@dataclass(frozen=True)
class Knowledge:
    """What the user said of the plant. None leaves it to the data."""

    orders: range
    delay: float = 0.0
    stable: bool | None = None
    feedback: bool | None = None
    feedthrough: bool | None = None

    def simplest(self, order: int) -> Structure:
        """Return the structure of this order from which a search sets out."""
        return Structure(order, self.feedthrough is not False, self.stable is not False)

    def allows(self, structure: Structure) -> bool:
        """Whether a structure agrees with what is known."""
        return (
            structure.order in self.orders
            and self.stable in (None, structure.stable)
            and self.feedthrough in (None, structure.feedthrough)
        )
