"""What a candidate assumes, and what the user knows."""

from dataclasses import dataclass, replace
from typing import Literal

HIGHEST_ORDER = 30  # the time of a fit grows with about the fourth power of the order
HIGHEST_CHOSEN = 12  # further states mostly imitate a delay or a nonlinearity

#: How a record starts: in any state, or at rest under its first input or under the stated one.
Start = Literal["moving", "first", "stated"]


@dataclass(frozen=True)
class Structure:
    """Everything that a candidate assumes. The fit finds the numbers; the search varies this."""

    order: int
    feedthrough: bool = True  # D is free, and not zero
    stable: bool = True  # the poles are held in the left half-plane, and not free
    gain: bool = False  # noise drives the plant's states, through a Kalman gain
    noise_filter: bool = False  # each output's noise has a filter of its own
    noise_scale: bool = False  # each segment's noise has a size of its own
    one_offset: bool = False  # all segments share one operating point
    no_offset: bool = False  # and it is known: zero input gives zero output
    delays: bool = False  # each input's delay is free, and not given
    start: Start = "moving"
    integrators: int = 0  # poles that are exactly zero
    parallel: bool = False  # no integrator feeds another, as with separate tanks
    # For each input, how many of C B, C A B, ... are zero. Each takes one zero from the response.
    excess_degree: tuple[int, ...] = ()
    drift: int = 0  # 1 if a straight line in time is added to each output

    @property
    def output_error(self) -> bool:
        """Whether there is no noise model, so that the fit minimises simulation errors."""
        return not (self.gain or self.noise_filter or self.noise_scale)

    @property
    def at_rest(self) -> bool:
        """Whether each record starts in equilibrium."""
        return self.start != "moving"

    def unconstrained(self) -> "Structure":
        """Return the structure without its exact integrators and missing zeros."""
        return replace(self, integrators=0, parallel=False, excess_degree=())

    def parameters(self, n_u: int, n_y: int) -> int:
        """Return the number of free delays and entries of A, B, C, D and K, in a pinned basis."""
        free = self.order * (n_u + n_y + self.gain * n_y) + self.feedthrough * n_y * n_u
        pinned = self.integrators ** (1 + self.parallel) + n_y * sum(self.excess_degree)
        return free + self.delays * n_u - pinned


@dataclass(frozen=True)
class Knowledge:
    """What the user said of the plant. None leaves it to the data."""

    orders: range
    delays: bool = False  # they are to be estimated
    starts: tuple[Start, ...] = ("moving", "first", "stated")
    stable: bool | None = None
    feedback: bool | None = None
    feedthrough: bool | None = None
    integrators: int | None = None
    relay: bool = False  # the record shows on/off control
    static: bool = False  # order 0, a plain gain, is allowed beside the `orders`
    thorough: bool = False  # other records will choose, so the sweep goes past an approximation
    no_offset: bool = False
    constant: tuple[bool, ...] = ()  # for each input, whether it shows its gain and nothing more
    n_y: int = 1

    @property
    def step_test(self) -> bool:
        """Whether a start at rest is the likeliest, by the input's few moves or the user's word."""
        return self.starts[0] != "moving"

    @property
    def open(self) -> bool:
        """Whether the order is to be chosen."""
        return len(self.orders) > 1

    def simplest(self, order: int) -> Structure:
        """Return the structure of this order from which a search sets out.

        A feedthrough could stand in for part of a free delay, or for a relay that acts at once.
        """
        feedthrough = self.feedthrough
        if feedthrough is None:
            feedthrough = not (self.delays or self.relay or any(self.constant))
        # A constant input is given as few zeros as it can have.
        lost = tuple((order - 1) // self.n_y if constant else 0 for constant in self.constant)
        return Structure(
            order,
            feedthrough,
            self.stable is not False,
            delays=self.delays,
            start=self.starts[0],
            integrators=self.integrators or 0,
            no_offset=self.no_offset,
            excess_degree=lost if max(lost, default=0) > 0 and not feedthrough else (),
        )

    def allows(self, structure: Structure) -> bool:
        """Whether a structure agrees with what is known, and with itself."""
        lost = max(structure.excess_degree, default=0)
        hidden = self.relay or any(self.constant)  # such a record cannot show a feedthrough
        return (
            (structure.order in self.orders or (structure.order == 0 and self.static))
            and structure.start in self.starts
            and self.stable in (None, structure.stable)
            and self.feedthrough in (None, structure.feedthrough)
            and not (structure.feedthrough and hidden and not self.feedthrough)
            and self.integrators in (None, structure.integrators)
            and not (self.stable and structure.integrators and self.integrators is None)
            and structure.integrators <= structure.order
            and not (lost and (structure.feedthrough or lost * self.n_y >= structure.order))
            and not (structure.one_offset and (structure.at_rest or structure.no_offset))
            and not (structure.drift and (structure.one_offset or structure.no_offset))
            and bool(structure.order or (structure.feedthrough and not structure.gain))
        )
