"""The baseline: the same forms on Firedrake, by plain Newton with a fresh MUMPS LU at each iteration."""

from thermobench_variational.scheme import Variational

NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_rtol": 1e-12,
    "snes_stol": 1e-12,
    "snes_atol": 1e-13,
    "mat_type": "aij",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}


class Baseline(Variational):
    name = "baseline"

    def start(self, case):
        from thermobench_variational.firedrake_engine.simulation import FiredrakeSimulation, fd

        class PlainNewton(FiredrakeSimulation):
            def step(self, t):
                self.forms.set_time(t + case.dt / 2)
                self.old.assign(self.new)
                solver.solve()

        simulation = PlainNewton(case, self)
        problem = fd.NonlinearVariationalProblem(
            simulation.forms.residual(),
            simulation.new,
            simulation.constraints.conditions(simulation.new.function_space().sub(0)),
        )
        solver = fd.NonlinearVariationalSolver(problem, solver_parameters=NEWTON)
        solver.solve()  # compiles
        simulation.new.assign(simulation.old)
        return simulation
