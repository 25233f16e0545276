"""Physical parameters as a fit's coordinates: where they may move, and what no data can separate.

A black box moves in every entry of its matrices that a change of basis leaves free. A physical
model moves only along the derivatives of its equations. All else about the fit is the same.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, qr

from ..._checks import Array
from ...analysis.simulation.predictor import System
from .equations import Equations
from .units import Units

_STEP = 1e-5  # of a parameter's size: rounding and curvature then both err by about 1e-10
_SMALLEST = 1e-3  # share of its typical size below which a parameter counts as that large
# Three-point derivatives as (steps, weights): central, or one-sided beside a bound.
_STENCILS = [((-1, 1), (-0.5, 0.5)), ((1, 2), (2, -0.5)), ((-1, -2), (-2, 0.5))]
_FAINT = 1e-3  # a response or an effect this much below the largest is not scaled up any further
_NO_EFFECT = 1e-6  # a singular value that the error of the derivatives could account for
# A parameter is part of a move without effect if its share is more than that error could make it.
# The error is magnified by the weakest move that has an effect, though not past the second figure.
_ROUNDING, _INVOLVED = 1e-7, 1e-3
_CURVED = 0.5  # relative changes below this are made as factors, which keeps products on course


class Unseen(NamedTuple):
    """The K independent moves of the parameters that leave the response as it is."""

    axes: Array  # (K, P) of length 1, with each parameter counted by its effect
    effects: Array  # (P,) of a move of one `size`


@dataclass(frozen=True)
class Physics:
    """The equations at some `values`, in the fit's units.

    A move is counted in each parameter's `size`.
    """

    equations: Equations
    units: Units
    s: Array  # (M,) complex frequencies that span the record's band
    values: Array  # (P,)
    scale: Array  # (n,) the user's states are this times the fit's

    def at(self, values: Array) -> "Physics":
        """Return the same equations at other values."""
        return replace(self, values=values)

    def balanced(self) -> "Physics":
        """Return it with states of like size, whatever units the user gave them."""
        if not self.defined:
            return self
        A, B, C, _, _ = self.system
        paths = np.block([[A, np.abs(B).sum(axis=1)[:, None]], [np.abs(C).sum(axis=0), 0]])
        scale = matrix_balance(paths, permute=False, separate=True)[1][0]
        return replace(self, scale=self.scale * scale[:-1] / scale[-1])

    @cached_property
    def size(self) -> Array:
        """The magnitude of each parameter, which is never quite zero."""
        return np.maximum(np.abs(self.values), _SMALLEST * self.equations.typical)

    @cached_property
    def _factors(self) -> Array:
        """What takes the user's [[A, B], [C, D]] to the fit's, entry by entry."""
        units = self.units
        return np.outer(np.r_[units.time / self.scale, 1 / units.y], np.r_[self.scale, units.u])

    def _joined(self, values: Array) -> Array:
        """Return [[A, B], [C, D]], or NaN where the user's function fails."""
        M, n = np.full(self._factors.shape, np.nan), len(self.scale)
        try:
            M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] = self.equations.matrices(values)
        except ValueError:
            return M
        return M * self._factors

    def _split(self, M: Array) -> System:
        n = len(self.scale)
        C = M[..., n:, :n]
        return System(M[..., :n, :n], M[..., :n, n:], C, M[..., n:, n:], np.zeros(C.mT.shape))

    @cached_property
    def _here(self) -> Array:
        return self._joined(self.values)

    @property
    def defined(self) -> bool:
        """Whether the user's function gives usable matrices at these values."""
        return bool(np.isfinite(self._here).all())

    @property
    def system(self) -> System:
        """The plant, with no gain."""
        return self._split(self._here)

    @cached_property
    def derivatives(self) -> System:
        """How the plant changes with each parameter. The function is never called out of bounds."""
        equations = self.equations
        changes = np.zeros((len(self.values), *self._here.shape))
        steps = np.minimum(_STEP * self.size, (equations.upper - equations.lower) / 4)
        for k, step in enumerate(np.diag(steps)):
            for multiples, weights in _STENCILS:
                points = self.values + np.outer(multiples, step)
                if ((equations.lower <= points) & (points <= equations.upper)).all():
                    first, second = (self._joined(point) - self._here for point in points)
                    change = (weights[0] * first + weights[1] * second) * self.size[k] / steps[k]
                    if np.isfinite(change).all():
                        changes[k] = change
                        break
        return self._split(changes)

    def response(self, like: Array | None = None, *, moves: bool = False) -> tuple[Array, Array]:
        """Return G(s), shape (M, n_y, n_u), and if it `moves` its derivatives, shape (P, ...).

        With no input, the start state plays the part of B. It is the one whose free response comes
        closest to `like`, and it follows the parameters as they move.
        """
        A, B, C, D, _ = self.system
        resolvent = np.linalg.inv(self.s[:, None, None] * np.eye(len(A)) - A)
        seen, free = C @ resolvent, not B.size
        if free:
            B, D = np.sqrt(1 + np.arange(len(A)))[:, None], np.zeros((len(C), 1))
            if like is not None:
                B = np.linalg.lstsq(_parts(seen), _parts(like))[0]
        G = seen @ B + D
        if not moves:
            return G, G[:0]
        along = self.derivatives
        if not free:
            return G, along.response_changes(seen, resolvent @ B)
        changes = (seen @ along.A[:, None] + along.C[:, None]) @ (resolvent @ B)
        following = np.linalg.lstsq(_parts(seen), _parts(changes[..., 0].transpose(1, 2, 0)))[0]
        return G, changes - (seen @ following).transpose(2, 0, 1)[..., None]

    @cached_property
    def _unseen(self) -> Unseen:
        G, changes = self.response(moves=True)
        peaks = np.abs(G).max(axis=0)
        relative = changes / (np.abs(G) + _FAINT * peaks + _FAINT**3 * peaks.max() + 1e-100)
        J = _parts(np.moveaxis(relative, 0, -1)) / np.sqrt(G.size)
        norms = np.linalg.norm(J, axis=0).clip(_FAINT)
        _, sizes, axes = np.linalg.svd(np.linalg.qr(J / norms, mode="r"))
        rank = int((sizes > _NO_EFFECT).sum())
        least = min(_ROUNDING / sizes[:rank].min(initial=1), _INVOLVED)
        return Unseen(axes[rank:] * (np.linalg.norm(axes[rank:], axis=0) > least), norms)

    @property
    def without_effect(self) -> Array:
        """Moves that no record could show, one in each row, shape (K, P)."""
        return self._unseen.axes / self._unseen.effects

    @property
    def inseparable(self) -> Array:
        """Whether each parameter takes part in such a move, shape (P,)."""
        return np.count_nonzero(self._unseen.axes, axis=0) > 0

    @property
    def at_bound(self) -> Array:
        """Whether each parameter rests on one of its bounds, shape (P,)."""
        return (self.values <= self.equations.lower) | (self.values >= self.equations.upper)

    @cached_property
    def free(self) -> Array:
        """The parameters that a fit moves. One is held for each move without effect.

        One that rests on a bound is held first, so that the bound does not hold back the others.
        """
        axes = self._unseen.axes * np.where(self.at_bound, 1 / _INVOLVED, 1)
        held = qr(axes, mode="r", pivoting=True)[1][: len(axes)] if len(axes) else []
        return np.setdiff1d(np.arange(len(self.values)), held)

    def spread(self, moves: Array) -> Array:
        """Turn moves of the free parameters, shape (K, free), into changes of all, shape (K, P)."""
        changes = np.zeros((len(moves), len(self.values)))
        changes[:, self.free] = moves * self.size[self.free]
        return changes

    @property
    def directions(self) -> System:
        """The derivatives along the `free` parameters."""
        return System(*(dM[self.free] for dM in self.derivatives))

    @property
    def room(self) -> Array:
        """How far each free parameter may move up and, in the second row, down."""
        gaps = self.equations.upper - self.values, self.values - self.equations.lower
        return (np.array(gaps) / self.size)[:, self.free]

    def moved(self, amounts: Array) -> "Physics":
        """Return it after a move of the free parameters. One that reaches a bound lands on it."""
        move = self.spread(amounts[None])[0]
        lower, upper = self.equations.lower, self.equations.upper
        straight, slack = self.values + move, 1e-6 * np.abs(move)
        small = np.abs(move) < _CURVED * np.abs(self.values)
        factor = np.exp(np.where(small, move, 0) / np.where(small, self.values, 1))
        inside = np.where(small, self.values * factor, straight).clip(lower, upper)
        reached = [straight <= lower + slack, straight >= upper - slack]
        return self.at(np.select(reached, [lower, upper], inside))


def _parts(columns: Array) -> Array:
    """Return complex columns, which run along the last axis, as a real matrix."""
    flat = columns.reshape(-1, columns.shape[-1])
    return np.vstack([flat.real, flat.imag])
