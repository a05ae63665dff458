"""rb-flux as a Dedalus user would write it, with nothing of thermobench. Usage: plain_dedalus.py

Prints the CPU seconds of its steps, and its RMS error in T at t = 10.
"""

import logging
import os
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

import dedalus.public as d3
import numpy as np

logging.disable(logging.INFO)

Nx, Nz, steps = 32, 24, 300
gamma, mu, Z = 1.1, 0.01, 2
chi = gamma * mu / 2.5  # κ/c_v
implicit = 1.5  # in place of 1/ρ

coords = d3.CartesianCoordinates("x", "z")
dist = d3.Distributor(coords, dtype=np.float64)
xbasis = d3.RealFourier(coords["x"], Nx, (0, 2))
zbasis = d3.ChebyshevT(coords["z"], Nz, (0, 1))
x, z = dist.local_grids(xbasis, zbasis)
_, ez = coords.unit_vector_fields(dist)

# log ρ, T less its hydrostatic profile T0, and u.
Y, theta = (dist.Field(bases=(xbasis, zbasis)) for _ in range(2))
u = dist.VectorField(coords, bases=(xbasis, zbasis))
tau_T1, tau_T2 = (dist.Field(bases=xbasis) for _ in range(2))
tau_u1, tau_u2 = (dist.VectorField(coords, bases=xbasis) for _ in range(2))
T0 = dist.Field(bases=zbasis)
T0["g"] = 1 + Z * (1 - z)


def taus(first, second):
    basis = zbasis.derivative_basis(2)
    return d3.Lift(first, basis, -1) + d3.Lift(second, basis, -2)


grad_Y, grad_theta, grad_u = d3.grad(Y), d3.grad(theta), d3.grad(u)
div_u, volume = d3.trace(grad_u), np.exp(-Y)
remainder = volume - implicit
dissipation = mu * (d3.trace((grad_u + d3.transpose(grad_u)) @ grad_u) - div_u * div_u)

problem = d3.IVP([Y, u, theta, tau_u1, tau_u2, tau_T1, tau_T2], namespace=locals())
problem.add_equation("dt(Y) + div(u) = -(u@grad_Y)")
problem.add_equation(
    "dt(u) + grad(theta) + T0*grad(Y) - implicit*mu*lap(u) + taus(tau_u1, tau_u2)"
    " = mu*remainder*lap(u) - (u@grad_u + theta*grad_Y)"
)
problem.add_equation(
    "dt(theta) - Z*(ez@u) + (gamma - 1)*T0*div(u) - implicit*chi*lap(theta) + taus(tau_T1, tau_T2)"
    " = chi*remainder*lap(theta) - u@grad_theta + (gamma - 1)*(volume*dissipation - theta*div_u)"
)
for wall in (0, 1):
    problem.add_equation(f"u(z={wall}) = 0")
    problem.add_equation(f"ez@grad(theta)(z={wall}) = 0")
solver = problem.build_solver(d3.SBDF3)

inside = 0.2 - (x - 1) ** 2 - (z - 0.5) ** 2
u["g"][1] = np.exp(-1 / np.maximum(inside, 1e-3))

start = time.process_time()
for _ in range(steps):
    solver.step(10 / steps)
seconds = time.process_time() - start

# The reference is given at the centres of equal cells.
reference = np.load(Path(__file__).with_name("rb-flux-spectral.npz"))["T"]
columns, rows = reference.shape
T = np.empty_like(reference)
for row in range(rows):
    line = (theta + T0)(z=(row + 0.5) / rows).evaluate()
    line.change_scales(2 * columns / Nx)
    T[:, row] = line["g"][1::2, 0]
print(seconds, np.sqrt(np.mean((T - reference) ** 2)))
