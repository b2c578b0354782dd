"""W4: Yee updates with a dielectric ball and a point current, in Meep."""

import math
from functools import partial
from typing import Any, NamedTuple

from common import Line, best_of, main

STEP, EPSILON = 0.5, 4.0


class Case(NamedTuple):
    dimensions: int
    cells: int
    steps: int
    radius: float
    source: int  # its index along the centre line
    pml: int


CASES = {
    "w4-2d": Case(2, 1024, 1000, 192.1, 256, 0),
    "w4-3d": Case(3, 128, 160, 24.1, 26, 0),
    "w4-2d-384": Case(2, 384, 1000, 72.1, 96, 0),
    "w4-3d-100": Case(3, 100, 160, 19.1, 20, 0),
    "w4-3d-pml": Case(3, 128, 160, 24.1, 26, 10),
    "w4-3d-flux": Case(3, 128, 160, 24.1, 26, 0),
}


def current(t: float) -> float:
    u = (t - 30) / 6
    return -u * math.exp(-u * u)


def with_meep(case: Case) -> Line:
    import meep as mp

    mp.verbosity(0)

    def node(index: int) -> Any:
        return mp.Vector3(index - case.cells / 2, 0, 0.5 if case.dimensions == 3 else 0)

    ball = mp.Sphere if case.dimensions == 3 else mp.Cylinder
    simulation = mp.Simulation(
        cell_size=mp.Vector3(*[case.cells] * case.dimensions),
        resolution=1,
        Courant=STEP,
        eps_averaging=False,
        geometry=[ball(radius=case.radius, material=mp.Medium(epsilon=EPSILON))],
        boundary_layers=[mp.PML(case.pml)] if case.pml else [],
        sources=[mp.Source(mp.CustomSource(current), mp.Ez, node(case.source))],
    )
    simulation.init_sim()
    simulation.fields.step()  # the first step allocates the auxiliary fields

    def solve(_: object) -> None:
        for _ in range(case.steps):
            simulation.fields.step()

    _, times = best_of(solve, simulation.restart_fields)
    line = range(case.cells // 8, case.cells - case.cells // 8)
    checksum = sum(simulation.get_field_point(mp.Ez, node(index)).real ** 2 for index in line)
    # Debian's build is serial.
    return {"version": mp.__version__, **times, "threads": 1, "checksum": checksum}


if __name__ == "__main__":
    main({(name, "meep"): partial(with_meep, case) for name, case in CASES.items()}, "debian")
