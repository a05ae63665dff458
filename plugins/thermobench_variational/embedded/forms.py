"""The paper's forms, at quadrature points.

A field is an array (value, ∂x, ∂z; point) in cells and (value, outward derivative; point) on edges, and a
velocity has its component in front. A form is linear in its test function, so each kernel adds to an array
of that same shape the factors of the test function and of its derivatives. On facets `plus` and `minus`
list the entries of the two sides, and n points out of the plus side.
"""

from thermobench import Array
from thermobench_variational.embedded.kernel import Entries, kernel


@kernel
def momentum_rate_and_a(dt: float, rho: Array, d_rho: Array, u_old: Array, u: Array, v: Array) -> None:
    """∫ D(ρu)·v + a(m, ū, v), with a(m, u, v) = −∫ m·(u·∇v − v·∇u). It overwrites `v`."""
    rate = 1 / dt
    for p in range(len(rho)):
        ux, uz = u[0, 0, p], u[1, 0, p]
        new = rho[p] + d_rho[p]
        change_x = d_rho[p] * u_old[0, p] + 2 * new * (ux - u_old[0, p])
        change_z = d_rho[p] * u_old[1, p] + 2 * new * (uz - u_old[1, p])
        mx, mz = rho[p] * u_old[0, p] + change_x / 2, rho[p] * u_old[1, p] + change_z / 2
        v[0, 0, p] = rate * change_x + mx * u[0, 1, p] + mz * u[1, 1, p]
        v[1, 0, p] = rate * change_z + mx * u[0, 2, p] + mz * u[1, 2, p]
        v[0, 1, p], v[0, 2, p], v[1, 1, p], v[1, 2, p] = -mx * ux, -mx * uz, -mz * ux, -mz * uz


@kernel
def coriolis(omega: float, rho: Array, d_rho: Array, u: Array, v: Array) -> None:
    """∫ 2ρ (Ω × ū)·v, with Ω × u = Ω (−u_z, u_x)."""
    for p in range(len(rho)):
        factor = omega * (2 * rho[p] + d_rho[p])
        v[0, 0, p] -= factor * u[1, 0, p]
        v[1, 0, p] += factor * u[0, 0, p]


@kernel
def rate_and_b(rate: float, g: Array, d_g: Array, u: Array, f: Array) -> None:
    """∫ Dg f + b(f, g, ū) in cells, with b(f, g, v) = −∫ (v·∇f) g. It overwrites `f`."""
    for p in range(len(g)):
        middle = g[p] + d_g[p] / 2
        f[0, p], f[1, p], f[2, p] = rate * d_g[p], -middle * u[0, 0, p], -middle * u[1, 0, p]


@kernel
def b_force(sign: float, f: Array, g: Array, d_g: Array, v: Array) -> None:
    """±b(f, g, v) in cells, for the test function v."""
    for p in range(len(g)):
        middle = sign * (g[p] + d_g[p] / 2)
        v[0, 0, p] -= middle * f[1, p]
        v[1, 0, p] -= middle * f[2, p]


@kernel
def b_facets(plus: Entries, minus: Entries, upwind: Array, u_n: Array, g: Array, f: Array) -> None:
    """b(f, g, ū) on facets, ∫ (ū·n) [f] ({g} + upwind [g]), for the test function f."""
    for p in range(len(plus)):
        i, j = plus[p], minus[p]
        flux = u_n[i] * ((g[i] + g[j]) / 2 + upwind[i] * (g[i] - g[j]))
        f[i] += flux
        f[j] -= flux


@kernel
def b_force_facets(
    plus: Entries, minus: Entries, upwind: Array, sign: float, f: Array, g: Array, v_n: Array
) -> None:
    """±b(f, g, v) on facets, for the test function v·n."""
    for p in range(len(plus)):
        i, j = plus[p], minus[p]
        v_n[i] += sign * (f[i] - f[j]) * ((g[i] + g[j]) / 2 + upwind[i] * (g[i] - g[j]))


@kernel
def c(mu: Array, zeta: Array, u: Array, v: Array, heating: Array) -> None:
    """c(1, ū, v) = ∫ σ(ū):∇v. It also writes σ(ū):∇ū, the integrand of c(w, ū, ū), to `heating`."""
    for p in range(len(mu)):
        stretch, shear = u[0, 1, p] - u[1, 2, p], u[0, 2, p] + u[1, 1, p]
        divergence = u[0, 1, p] + u[1, 2, p]
        v[0, 1, p] += zeta[p] * divergence + mu[p] * stretch
        v[1, 2, p] += zeta[p] * divergence - mu[p] * stretch
        v[0, 2, p] += mu[p] * shear
        v[1, 1, p] += mu[p] * shear
        heating[p] = mu[p] * (stretch * stretch + shear * shear) + zeta[p] * divergence * divergence


@kernel
def d_flux(kappa: Array, T: Array, g: Array) -> None:
    """−d(1, T, g) in cells, ∫ κ ∇T·∇g / T."""
    for p in range(len(kappa)):
        factor = kappa[p] / T[0, p]
        g[1, p] += factor * T[1, p]
        g[2, p] += factor * T[2, p]


@kernel
def d_flux_facets(plus: Entries, minus: Entries, kappa: Array, penalty: Array, T: Array, g: Array) -> None:
    """−d(1, T, g) on facets, ∫ κ (−{∇T}·n [g] + {∇g}·n [T] + penalty [T][g]) / {T}; penalty is η/κh_e."""
    for p in range(len(plus)):
        i, j = plus[p], minus[p]
        jump, factor = T[0, i] - T[0, j], 2 * kappa[p] / (T[0, i] + T[0, j])
        flux = factor * (penalty[p] * jump - (T[1, i] - T[1, j]) / 2)
        g[0, i] += flux
        g[0, j] -= flux
        g[1, i] += factor * jump / 2
        g[1, j] -= factor * jump / 2


@kernel
def production(kappa: Array, heating: Array, T: Array, w: Array) -> None:
    """−c(w, ū, ū) + d(w, T, T) in cells: the right-hand side, moved to the left."""
    for p in range(len(kappa)):
        w[0, p] -= heating[p] + kappa[p] * (T[1, p] * T[1, p] + T[2, p] * T[2, p]) / T[0, p]


@kernel
def production_facets(
    plus: Entries, minus: Entries, kappa: Array, penalty: Array, T: Array, w: Array
) -> None:
    """d(w, T, T) on facets, −∫ (η/h_e) {w} [T]² / {T}."""
    for p in range(len(plus)):
        i, j = plus[p], minus[p]
        half = kappa[p] * penalty[p] * (T[0, i] - T[0, j]) ** 2 / (T[0, i] + T[0, j])
        w[0, i] -= half
        w[0, j] -= half


@kernel
def test_with_Tw(T: Array, g: Array) -> None:
    """Turn the factors of a test function g into those of w, for g = Tw, by the product rule."""
    for p in range(T.shape[1]):
        g[0, p] *= T[0, p]
    for slope in range(1, len(T)):
        for p in range(T.shape[1]):
            g[0, p] += g[slope, p] * T[slope, p]
            g[slope, p] *= T[0, p]
