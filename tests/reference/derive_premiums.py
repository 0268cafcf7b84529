"""Derives `KNOWN` of tests/calib/test_price.py: `python -m tests.reference.derive_premiums`.

It shares no code with the library. A count's generating function comes from the backward equation
of an affine process, solved by SciPy at tight tolerances, and is inverted by the FFT.
"""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
from scipy import integrate, linalg, stats

TIGHT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13}


def model(name):
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text())


def generating(arrivals, z, horizon, c=1.0, psi=1.0, b=0.0, published=False):
    """E[z^N], under the Esscher measure with these `c`, `psi` and `b`."""
    base, rate, size = (
        np.atleast_1d(arrivals.get(key, 0.0))[:, None]
        for key in ("baseline", "shock_rate", "shock_size")
    )
    generator, decay = np.array(arrivals.get("generator", [[0.0]])), arrivals["decay"]
    jump = arrivals.get("branching", 0.0) * decay
    tilt = integrate.solve_ivp(
        lambda _, x: decay * x - c * (1 / (1 - x * jump) - 1),
        (0, horizon),
        [b],
        dense_output=True,
        **TIGHT,
    ).sol

    def backward(time, state, z):
        loading, values = state[: z.size], state[z.size :].reshape(-1, z.size)
        now = tilt(time)[0] if b else 0.0
        pace = c / (1 - now * jump)
        # The published form moves the pace into the intensity, and leaves its start as it was.
        scale, pace = (pace, 1.0) if published else (1.0, pace)
        own = scale * loading * jump / (1 - now * jump)
        claim = pace * (1 - z * (np.exp(-own) if arrivals["model"] == "hawkes" else 1 / (1 + own)))
        shock = 1 - 1 / (1 + scale * loading * size / (1 - now * size))
        killed = base * scale * decay * loading + psi * rate / (1 - now * size) * shock
        if len(base) > 1:  # A baseline that switches is apart from the excitation.
            killed += base * (claim - decay * loading)
        return np.append(decay * loading - claim, killed * values - generator @ values)

    state = np.append(np.zeros(z.size), np.ones(len(base) * z.size)).astype(complex)
    state = integrate.solve_ivp(backward, (horizon, 0), state, args=(z,), **TIGHT).y[:, -1]
    if "initial_intensity" not in arrivals:  # The stationary start: a long past, not counted.
        past = (0, -40 / (decay - jump))
        state = integrate.solve_ivp(backward, past, state, args=(z**0,), **TIGHT).y[:, -1]
    start = arrivals.get("initial_intensity", 0.0) - (base[0, 0] if len(base) > 1 else 0.0)
    return np.exp(-start * state[: z.size]) * state[z.size : 2 * z.size]


@cache
def counts(name, horizon, *measure):
    roots = np.exp(-2j * np.pi * np.arange(513) / 1024)
    return np.fft.irfft(generating(model(name)["arrivals"], roots, horizon, *measure))


def stop_loss(name, retention, horizon=1.0, loaded=False, b=0.0, published=False):
    """A sum of n gamma sizes is gamma, under either measure."""
    shape, scale = (model(name)["severity"][key] for key in ("shape", "scale"))
    measure = ()
    if loaded:
        measure = 1.25 * (1 - 0.05 * scale) ** -shape, 1.25, b, published
        scale /= 1 - 0.05 * scale
    probabilities = counts(name, horizon, *measure)[1:]
    shapes = shape * np.arange(1, probabilities.size + 1)
    above = [stats.gamma.sf(retention, shapes + more, scale=scale) for more in (0, 1)]
    return probabilities @ (shapes * scale * above[1] - retention * above[0])


def discounted_stop_loss(name, retention, horizon, force):
    """By parts: the stop loss up to each time is the integral of its payments."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    times = np.append(horizon * (1 + nodes) / 2, horizon)
    values = np.exp(-force * times) * [stop_loss(name, retention, time) for time in times]
    return values[-1] + force * horizon / 2 * weights @ values[:-1]


def pareto_layers(name):
    """The count, 30xs20 per claim, and 60xs30 of that in aggregate, on a grid of 0.025."""
    arrivals, sizes = model(name)["arrivals"], model(name)["severity"]
    shocks = arrivals.get("shock_rate", 0) * arrivals.get("shock_size", 0) / arrivals["decay"]
    count = (arrivals["baseline"] + shocks) / (1 - arrivals["branching"])
    step, points = 0.025, 2**14
    middles = 20 + step * (np.arange(1200) + 0.5)
    survival = stats.genpareto.sf(middles, sizes["shape"], sizes["threshold"], sizes["scale"])
    masses, damping = -np.diff([1, *survival, 0]), np.exp(-16 * np.arange(points) / points)
    transform = np.fft.rfft(masses * damping[: masses.size], points)
    total = np.fft.irfft(generating(arrivals, transform, 1.0)) / damping
    return count, count * step * survival.sum(), step * (1 - total.cumsum())[1200:3600].sum()


def discounted_shot_noise(name, horizon, force):
    """The mean and standard deviation, by Campbell's theorem."""
    arrivals, sizes = model(name)["arrivals"], model(name)["severity"]
    decay, rate, size = (arrivals[key] for key in ("decay", "shock_rate", "shock_size"))
    level, law = rate * size / decay, stats.gamma(sizes["shape"], scale=sizes["scale"])

    def over(function, start=0.0):
        return integrate.quad(function, start, horizon)[0]

    def claims(power):
        excess = arrivals["initial_intensity"] - level
        return over(lambda t: np.exp(-power * force * t) * (level + excess * np.exp(-decay * t)))

    shocks = over(lambda s: over(lambda t: np.exp(-force * t - decay * (t - s)), s) ** 2)
    variance = law.moment(2) * claims(2) + law.mean() ** 2 * rate * 2 * size**2 * shocks
    return law.mean() * claims(1), variance**0.5


def markov_layer():
    """P(total > 65) and P(total ≥ 115) of 10xs2, whose recoveries are whole tenths."""
    tables = model("markov_layer")
    transition = np.array(tables["severity"]["transition"])
    tenths = np.rint(10 * np.clip(np.array(tables["severity"]["values"]) - 2, 0, 10))
    start, rate = np.linalg.matrix_power(transition, 500)[0], tables["arrivals"]["baseline"]
    roots = np.exp(-2j * np.pi * np.arange(4097) / 8192)
    steps = transition * roots[:, None, None] ** tenths - np.eye(len(start))
    total = np.fft.irfft(linalg.expm(rate * steps).sum(axis=2) @ start)
    return total[651:].sum(), total[1150:].sum()


def accumulated_loss():
    """The mean and standard deviation, from the linear equations of the first two moments."""
    loss = model("dassios_loss")["loss"]
    growth, inflow = loss["interest"] + loss["self_size"], loss["shock_rate"] * loss["shock_size"]
    spread = loss["volatility"] ** 2 + 2 * loss["self_size"] ** 2 + 2 * inflow
    system = [[0, 0, 0], [inflow, growth, 0], [2 * inflow * loss["shock_size"], spread, 2 * growth]]
    _, mean, square = linalg.expm(system) @ loss["initial"] ** np.arange(3)
    return mean, (square - mean**2) ** 0.5


def derived():
    """Each value, in the order of `KNOWN`."""
    cases = [("jang", retention) for retention in (0, 25, 50, 100)]
    for case in [*cases, ("jang_no_shocks", 25), ("jang_cox", 25)]:
        yield stop_loss(*case)
        yield stop_loss(*case, loaded=True, b=0.01)
        yield stop_loss(*case, loaded=True, b=0.01, published=True)
    yield stop_loss("jang", 25, loaded=True)
    yield stop_loss("regime", 100, horizon=2.0)
    yield from pareto_layers("hawkes")
    yield from pareto_layers("dcp")
    yield from discounted_shot_noise("dong", 2.0, 0.05)
    yield discounted_stop_loss("jang", 40, 2.0, 0.08)
    yield from markov_layer()
    yield from accumulated_loss()


if __name__ == "__main__":
    from tests.calib.test_price import KNOWN

    gaps = []
    for (line, key, known), value in zip(KNOWN, derived(), strict=True):
        gaps.append(abs(value / known - 1))
        print(f"{value:14.9g} {gaps[-1]:8.1e}  {key} of {line}")
    raise SystemExit(0 if max(gaps) < 3e-6 else "some values differ from those in the test")
