"""Every scheme in plain NumPy, in its textbook form and sharing nothing with the package."""

import numpy as np


def at(u, k):
    return np.roll(u, -k, axis=-1)


def second(u):
    return at(u, 1) - 2 * u + at(u, -1)


def centred(u, a):
    return u - a / 2 * (at(u, 1) - at(u, -1))


def left(u, a):
    return u - a * (u - at(u, -1))


def lax_wendroff(u, a):
    return centred(u, a) + a * a / 2 * second(u)


def beam_warming(u, a):
    return u - a / 2 * (3 * u - 4 * at(u, -1) + at(u, -2)) + a * a / 2 * at(second(u), -1)


def in_flux_form(face):
    def step(u, a):
        g = face(at(u, -1), u, at(u, 1), a)
        return u - a * (g - at(g, -1))

    return step


@in_flux_form
def quickest(back, u, ahead, a):
    return (u + ahead) / 2 - a / 2 * (ahead - u) - (1 - a * a) / 6 * (ahead - 2 * u + back)


@in_flux_form
def anti_diffusive(back, u, ahead, a):
    high, low = np.maximum(back, u), np.minimum(back, u)
    first, last = high + (u - high) / a, low + (u - low) / a
    return np.where(ahead <= first, first, np.where(ahead > last, last, ahead))


def limited(phi):
    @in_flux_form
    def step(back, u, ahead, a):
        r = np.divide(u - back, ahead - u, out=np.zeros_like(u), where=ahead != u)
        return u + (1 - a) / 2 * phi(r) * (ahead - u)

    return step


def mpdata(u, a):
    w = left(u, a)
    v = (a - a * a) * (abs(at(w, 1)) - abs(w)) / (abs(at(w, 1)) + abs(w) + 1e-15)
    flux = np.maximum(v, 0) * w + np.minimum(v, 0) * at(w, 1)
    return w - (flux - at(flux, -1))


def weno5(u, a):
    def euler(u):
        p, q, r, s, t = (at(u, k) for k in range(-2, 3))
        faces = [2 * p - 7 * q + 11 * r, -q + 5 * r + 2 * s, 2 * r + 5 * s - t]
        smoothness = [
            13 / 12 * (p - 2 * q + r) ** 2 + (p - 4 * q + 3 * r) ** 2 / 4,
            13 / 12 * (q - 2 * r + s) ** 2 + (q - s) ** 2 / 4,
            13 / 12 * (r - 2 * s + t) ** 2 + (3 * r - 4 * s + t) ** 2 / 4,
        ]
        weights = [d / (1e-6 + b) ** 2 for d, b in zip([0.1, 0.6, 0.3], smoothness, strict=True)]
        g = np.average(faces, axis=0, weights=weights) / 6
        return u - a * (g - at(g, -1))

    return u / 3 + 2 / 3 * euler(3 / 4 * u + euler(euler(u)) / 4)


def mirrored(step):
    return lambda u, a: step(u, a) if a > 0 else step(u[..., ::-1], -a)[..., ::-1] if a else u


def implicit(explicit_step, theta):
    def step(u, a, d=0):
        identity = np.eye(u.shape[-1])
        change = explicit_step(identity, a) - identity + d * second(identity)
        return np.linalg.solve((identity - theta * change).T, (u + (1 - theta) * u @ change).T).T

    return step


def tr_bdf2(u, a, d=0):
    gamma = 2 - np.sqrt(2)
    middle = implicit(centred, 1 / 2)(u, gamma * a, gamma * d)
    blend, share = (
        (middle - (1 - gamma) ** 2 * u) / (gamma * (2 - gamma)),
        (1 - gamma) / (2 - gamma),
    )
    return implicit(centred, 1)(blend, share * a, share * d)


upwind = mirrored(left)
LIMITERS = {
    "minmod": lambda r: np.clip(r, 0, 1),
    "superbee": lambda r: np.maximum(np.clip(2 * r, 0, 1), np.minimum(r, 2)),
    "van-leer": lambda r: (r + abs(r)) / (1 + abs(r)),
    "mc": lambda r: np.clip(np.minimum(2 * r, (1 + r) / 2), 0, 2),
}
STEPS = {
    "centred": centred,
    "left": left,
    "right": lambda u, a: u - a * (at(u, 1) - u),
    "upwind": upwind,
    "lax-friedrichs": lambda u, a: centred(u, a) + second(u) / 2,
    "lax-wendroff": lax_wendroff,
    "beam-warming": mirrored(beam_warming),
    "fromm": mirrored(lambda u, a: (lax_wendroff(u, a) + beam_warming(u, a)) / 2),
    "anti-diffusive": mirrored(anti_diffusive),
    "quickest": mirrored(quickest),
    **{name: mirrored(limited(phi)) for name, phi in LIMITERS.items()},
    "mpdata": mirrored(mpdata),
    "weno5": mirrored(weno5),
    "implicit-upwind": implicit(upwind, 1),
    "implicit-centred": implicit(centred, 1),
    "crank-nicolson": implicit(centred, 1 / 2),
    "tr-bdf2": tr_bdf2,
}


def advance(u, name, a, steps):
    if name == "leapfrog" and steps:
        old, u = u, upwind(u, a)
        for _ in range(steps - 1):
            old, u = u, old - a * (at(u, 1) - at(u, -1))
        return u
    for _ in range(steps):
        u = STEPS[name](u, a)
    return u


def varied_step(u, name, a, r, d, conservative):
    """With c·dt/dx, 1/capacity and ε·dt/dx² at each node of a periodic grid."""
    speed, inverse = (a + at(a, 1)) / 2, (r + at(r, 1)) / 2
    behind, ahead = u - at(u, -1), at(u, 1) - u
    slope = 0 * u
    if name in LIMITERS:
        slope = LIMITERS[name](np.divide(behind, ahead, out=0 * u, where=ahead != 0)) * ahead
    from_left = u + (1 - speed * r) / 2 * slope
    from_right = at(u - (1 + at(speed, -1) * r) / 2 * slope, 1)
    if name == "lax-wendroff":
        from_left = from_right = u + (1 - speed * inverse) / 2 * ahead
    if conservative:
        flux = (
            speed * (1 - (at(a, 1) - a) * inverse / 2) * np.where(speed > 0, from_left, from_right)
        )
        carried = flux - at(flux, -1)
    else:
        carried = a * np.where(
            a > 0, from_left - at(from_left, -1), from_right - at(from_right, -1)
        )
    return u + r * (d * second(u) - carried)
