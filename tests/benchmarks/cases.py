"""Random plants and records for the benchmark and the tests. Each case takes a random generator."""

from dataclasses import dataclass

import numpy as np
from scipy import signal
from scipy.linalg import block_diag, expm, solve_continuous_lyapunov, solve_discrete_are
from scipy.optimize import least_squares

from hdpbsid import Model, Record
from hdpbsid.study import plants
from hdpbsid.study.bounds import pole_bound

STEP = 0.02
DWELLS = (2, 10, 50)


@dataclass
class Problem:
    plant: Model
    data: Record | list[Record]
    sigma: np.ndarray | None = None  # of white output noise
    x0: np.ndarray | None = None

    def errors(self, poles):
        """Each true pole's error, slowest pole first."""
        true = self.plant.poles
        return (poles[plants.match_poles(poles, true)] - true)[self.by_speed]

    @property
    def by_speed(self):
        return np.argsort(np.abs(self.plant.poles), kind="stable")

    @property
    def sizes(self):
        return np.abs(self.plant.poles)[self.by_speed]

    def bound(self, start=True):
        return pole_bound(self.plant, self.data, self.sigma, start=start)[self.by_speed]


@dataclass
class Pieces(Problem):
    """Stretches of equal length on the grid of `STEP`, each of which starts in motion."""

    pieces: list[Problem] | None = None

    def bound(self):
        """The bound with each piece's start state, and one offset for each output, unknown.

        The derivatives are finite differences of a plain simulation, apart from the package.
        """
        shapes = [getattr(self.plant, name).shape for name in "ABCD"]
        theta = np.concatenate([getattr(self.plant, name).ravel() for name in "ABCD"])
        (n, _), _, (n_y, _), _ = shapes
        u, y = (np.array([getattr(p.data, name) for p in self.pieces]) for name in "uy")
        x0, sigma = (np.array([getattr(p, name) for p in self.pieces]) for name in ("x0", "sigma"))

        def outputs(theta, x0, u):
            parts = np.split(theta, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
            F, G, C, D, _ = signal.cont2discrete(tuple(map(np.reshape, parts, shapes)), STEP)
            poles, V = np.linalg.eig(F)
            drive = np.concatenate([x0[:, None], u[:, :-1] @ G.T], axis=1) @ np.linalg.inv(V).T
            modes = [signal.lfilter([1], [1, -p], drive[..., k]) for k, p in enumerate(poles)]
            return (np.stack(modes, axis=-1) @ (C @ V).T).real + u @ D.T

        def weighted(columns):
            scaled = np.stack(columns, axis=-1) * (~np.isnan(y) / sigma[:, None])[..., None]
            return scaled.reshape(len(y), -1, len(columns))

        nudges = 1e-6 * np.eye(len(theta))
        J = [(outputs(theta + d, x0, u) - outputs(theta - d, x0, u)) / 2e-6 for d in nudges]
        J = weighted(J + [np.broadcast_to(level, y.shape) for level in np.eye(n_y)])
        starts = np.linalg.qr(weighted([outputs(theta, 0 * x0 + x, 0 * u) for x in np.eye(n)]))[0]
        J = (J - starts @ (starts.mT @ J)).reshape(y.size, -1)
        # A change of basis moves no output, so the n² weakest directions are dropped.
        norms = np.linalg.norm(J, axis=0)
        _, s, Vt = np.linalg.svd(J / norms, full_matrices=False)
        dA = (Vt / norms / s[:, None])[: -n * n, : n * n].reshape(-1, n, n)
        poles, V = np.linalg.eig(self.plant.A)
        std = np.linalg.norm(np.diagonal(np.linalg.solve(V, dA @ V), axis1=1, axis2=2), axis=0)
        return std[plants.match_poles(poles, self.plant.poles)][self.by_speed]


def with_poles(rng, poles, n_u=1, n_y=1):
    """A plant in a random basis; a complex entry of `poles` stands for a pair.

    Every mode has a peak gain of order one. Half of the plants have a feedthrough.
    """
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    A = block_diag(*blocks)
    n = len(A)
    rates = np.maximum(np.abs(A.diagonal()), 0.02 * np.linalg.norm(A, axis=1))
    B, C = (rng.uniform(0.5, 1.5, s) * rng.choice([-1, 1], s) for s in [(n, n_u), (n_y, n)])
    D = 0.3 * rng.standard_normal((n_y, n_u)) * rng.integers(2)
    T = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return Model(T @ A @ T.T, T @ (rates[:, None] * B), C @ T.T, D)


def random_plant(rng, order, n_u=None, n_y=None):
    """A stable plant with poles between 0.5 and 20 rad/s, and one or two inputs and outputs.

    It is drawn again until its weakest Hankel singular value is 3% of its strongest, since no
    method can find a state that the output does not show.
    """
    n_u, n_y = n_u or rng.integers(1, 3), n_y or rng.integers(1, 3)
    while True:
        pairs = rng.integers(order // 2 + 1)
        sizes = 0.5 * 40 ** rng.random(order - pairs)
        damping = np.r_[rng.uniform(0.1, 0.8, pairs), np.ones(order - 2 * pairs)]
        plant = with_poles(rng, sizes * (-damping + 1j * np.sqrt(1 - damping**2)), n_u, n_y)
        P = solve_continuous_lyapunov(plant.A, -plant.B @ plant.B.T)
        Q = solve_continuous_lyapunov(plant.A.T, -plant.C.T @ plant.C)
        squares = np.abs(np.linalg.eigvals(P @ Q))
        if squares.min() > 0.03**2 * squares.max():
            return plant


def staircase(rng, samples, n_u, dwells=DWELLS):
    """A sum of random staircases, one for each dwell in samples."""
    return sum(
        np.repeat(rng.standard_normal((samples // k + 1, n_u)), k, 0)[:samples] for k in dwells
    )


def experiment(rng, plant, snr, t, *, t_y=None, u=None, colour=None, moving=False):
    """A staircase response with noise `snr` dB below each output.

    It starts from rest, as the Cramér–Rao bound assumes, or if `moving` from a random state.
    """
    u = staircase(rng, len(t), plant.B.shape[1]) if u is None else u
    blank = Record(t, u, np.zeros(len(t if t_y is None else t_y)), t_y=t_y, hold="zero")
    x0 = moving * rng.standard_normal(len(plant.A))
    y = plant.simulate(blank, x0=x0)
    sigma = y.std(axis=0) * 10 ** (-snr / 20)
    noise = rng.standard_normal((len(y) + 500, y.shape[1]))
    if colour:
        noise = signal.lfilter(*colour, noise, axis=0)
        noise /= np.linalg.norm(signal.lfilter(*colour, np.eye(1, 2000)[0]))
    return Problem(plant, Record(t, u, y + sigma * noise[500:], t_y=t_y, hold="zero"), sigma, x0)


def even(samples, step=STEP):
    return np.arange(samples) * step


PAPER = {"second": plants.second_order(), "third": plants.third_order()}
_CLEAN = {name: plants.clean_record(plant) for name, plant in PAPER.items()}


def paper(name, snr, rng):
    clean = _CLEAN[name]
    sigma = np.sqrt((clean.y**2).mean(axis=0)) * 10 ** (-snr / 20)
    return Problem(PAPER[name], plants.add_noise(clean, snr, rng), sigma)


def noise_free(rng):
    return experiment(
        rng, random_plant(rng, rng.integers(2, 6), 2, 2), np.inf, even(2000), moving=True
    )


def exponential_intervals(rng):
    return experiment(rng, random_plant(rng, 3), 20, np.cumsum(rng.exponential(STEP, 3000)))


def sparse_output(rng):
    t = even(10_000, STEP / 2)
    return experiment(rng, random_plant(rng, 3), 20, t, t_y=np.sort(rng.choice(t, 1000, False)))


def stiff(rng):
    slow = rng.uniform(0.15, 0.3)
    plant = with_poles(rng, -slow * np.array([1, rng.uniform(10, 50), 500]), 1, rng.integers(1, 3))
    u = staircase(rng, 10_000, 1, (2, 30, 400))
    return experiment(rng, plant, 20, even(10_000, 0.004), u=u)


def lightly_damped(rng):
    sizes = rng.uniform(2, 4) * np.cumprod([1, *rng.uniform(1.3, 3, 2)])
    plant = with_poles(rng, sizes * (1j - rng.uniform(0.007, 0.013, 3)), 1, rng.integers(1, 3))
    return experiment(rng, plant, 20, even(5000))


def any_order(rng):
    return experiment(rng, random_plant(rng, rng.integers(1, 7)), 20, even(3000))


def white_noise(rng):
    return experiment(rng, random_plant(rng, 3), 20, even(3000))


def coloured_noise(rng):
    """First-order, second-order or resonant noise, with no pole in common with the plant."""
    a, angle = rng.uniform(0.7, 0.97), rng.uniform(0.05, 0.5)
    filters = [([1], [1, -a]), signal.butter(2, angle), ([1], [1, -2 * a * np.cos(angle), a**2])]
    return experiment(rng, random_plant(rng, 3), 20, even(3000), colour=filters[rng.integers(3)])


def one_state_short(rng):
    """A record of a plant of order 3 or 4, whose `plant` is the best model with one state fewer."""
    plant = random_plant(rng, rng.integers(3, 5), 1, 1)
    return Problem(best_reduction(plant), experiment(rng, plant, 20, even(3000)).data)


def best_reduction(plant):
    """The model with one state fewer that errs least in simulating a `staircase` of any length.

    The error is an integral over the input's spectrum. It is minimised apart from the package,
    from each way of dropping a pole, with the residues and D solved for.
    """
    angle = np.geomspace(1e-3, np.pi, 300)
    spectrum = sum(np.sin(k * angle / 2) ** 2 / (k * np.sin(angle / 2) ** 2) for k in DWELLS)
    weight, z = np.sqrt(spectrum * np.gradient(angle)), np.exp(1j * angle)

    def sampled(A, B):
        """The response of each state to a held input."""
        F, G = signal.cont2discrete((A, B, B.T, 0), STEP)[:2]
        return np.linalg.solve(z[:, None, None] * np.eye(len(A)) - F, G)[..., 0]

    def stacked(f):
        return np.concatenate([(weight * f.T).real.T, (weight * f.T).imag.T])

    target = stacked(sampled(plant.A, plant.B) @ plant.C[0] + plant.D.item())

    def solved(log_denominator):
        A, B = signal.tf2ss([1], [1, *np.exp(log_denominator)])[:2]
        columns = stacked(np.c_[sampled(A, B), np.ones(len(z))])
        CD = np.linalg.lstsq(columns, target)[0]
        return columns @ CD - target, Model(A, B, CD[None, :-1], CD[None, -1:])

    starts = []
    for k, pole in enumerate(plant.poles):
        rest = np.delete(plant.poles, k)
        starts.append(np.poly(np.where(rest == pole.conjugate(), -abs(pole), rest)).real[1:])
    found = [least_squares(lambda a: solved(a)[0], np.log(a), bounds=(-15, 15)) for a in starts]
    return solved(min(found, key=lambda result: result.cost).x)[1]


def _altered(problem, change):
    record = problem.data
    t, u, y = change(record.t.copy(), record.u.copy(), record.y.copy())
    return Problem(problem.plant, Record(t, u, y, hold="zero"))


def _quiet(rng, samples=4000):
    return experiment(rng, random_plant(rng, 3, 2, 2), 40, even(samples), moving=True)


def control(rng):
    """The records of the next rows, with nothing done to them."""
    return _quiet(rng)


def offsets(rng):
    return _altered(_quiet(rng), lambda t, u, y: (t, u + [1e4, -3e5], y + [1e6, 2e3]))


def scaled_channels(rng):
    return _altered(_quiet(rng), lambda t, u, y: (t, u * [1e-5, 1e4], y * [1e6, 1e-3]))


def microseconds(rng):
    """One sample a microsecond, stamped in seconds since 1970."""
    problem = _altered(_quiet(rng), lambda t, u, y: (1.8e9 + t * (1e-6 / STEP), u, y))
    A, B, C, D = (getattr(problem.plant, name) for name in "ABCD")
    return Problem(Model(A * STEP / 1e-6, B * STEP / 1e-6, C, D), problem.data)


def missing_and_gap(rng):
    whole = _quiet(rng, 5000)
    plant, sigma, x0, t, u = whole.plant, whole.sigma, whole.x0, whole.data.t, whole.data.u
    y = np.where(rng.random(whole.data.y.shape) < 0.1, np.nan, whole.data.y)
    states = Model(plant.A, plant.B, np.eye(3), np.zeros((3, 2))).simulate(whole.data, x0=x0)
    kept = np.r_[:2000, 3000:5000]
    pieces = [
        Problem(plant, Record(t[k], u[k], y[k]), sigma, states[k[0]]) for k in np.split(kept, 2)
    ]
    return Pieces(plant, Record(t[kept], u[kept], y[kept], hold="zero"), pieces=pieces)


def undamped(rng):
    slow = rng.uniform(1, 4)
    plant = with_poles(rng, [1j * slow, 1j * slow * rng.uniform(1.5, 4)], 2, 2)
    problem = experiment(rng, plant, 40, even(4000), moving=True)
    return Pieces(plant, problem.data, pieces=[problem])


def bursts(rng):
    plant = random_plant(rng, 3, 2, 2)
    pieces = [experiment(rng, plant, 40, even(100), moving=True) for _ in range(60)]
    return Pieces(plant, [piece.data for piece in pieces], pieces=pieces)


@dataclass
class Loop(Problem):
    predictor: np.ndarray | None = None  # the true ARMAX polynomials A, B and C, shape (3, 3)

    def prediction_error_poles(self):
        """The poles of an ARMAX fit that starts at the truth and knows that D is zero."""
        u, y = self.data.u[:, 0], self.data.y[:, 0]

        def errors(theta):
            a, b, c, start = theta.reshape(4, 2)
            from_y = signal.lfilter([1, *a], [1, *c], y, zi=start)[0]
            return from_y - signal.lfilter([0, *b], [1, *c], u)

        start = np.r_[self.predictor[:, 1:].ravel(), 0, 0]
        theta = least_squares(errors, start, method="lm", x_scale="jac", ftol=1e-12).x
        return np.log(np.roots([1, *theta[:2]]).astype(complex)) / STEP


def feedback(samples, rng):
    """An unstable plant under sampled proportional control, with process and sensor noise.

    The controller answers each output sample at once, so the input carries that sample's noise.
    """
    up, down, noise = rng.uniform(0.5, 1.5), rng.uniform(2, 4), rng.uniform(0.03, 0.3)
    plant = Model([[0, 1], [up * down, up - down]], [[0], [1]], [[1, 0]], [[0]])
    control = up * down + rng.uniform(2, 6)
    both = expm(np.block([[plant.A, plant.B], [np.zeros((1, 3))]]) * STEP)
    F, G = both[:2, :2], both[:2, 2:]
    push = 10 * noise  # a disturbance at the input, held over each step
    reference = staircase(rng, samples, 1, (10, 50))[:, 0] * 3
    w, v = rng.standard_normal((2, samples)) * [[push], [noise]]
    loop = signal.ss2tf(F - control * G @ plant.C, G, plant.C, 0)
    y = signal.lfilter(loop[0][0], loop[1], reference + w - control * v) + v
    P = solve_discrete_are(F.T, plant.C.T, push**2 * G @ G.T, [[noise**2]])
    record = Record(even(samples), reference - control * y, y, hold="zero")
    gain = F @ P[:, :1] / (P[0, 0] + noise**2)
    b, a = signal.ss2tf(F, G, plant.C, 0)
    return Loop(plant, record, predictor=np.array([a, b[0], np.poly(F - gain @ plant.C)]))


def long_record(samples, rng):
    return experiment(rng, random_plant(rng, 4, 2, 2), 20, even(samples))
