"""Choose the bores of a cold plate that carry water: a part in 3D and SI units, from Gmsh.

max P − pumping·Σy   s.t.   −div(κ∇T) = P·share/volume in each of three power modules,
κ ∂T/∂n + h_air·(T − T_air) + h_water·y·(T − T_water) = 0,   T ≤ T_max,   Σy ≤ budget

P is the heat that the modules may give off, in watts. Meshing the geometry needs the extra gmsh.
"""

from pathlib import Path

from ufl import ds, dx, grad, inner

from discretizations import Model, read_mesh

MODULES = ["rectifier", "inverter", "chopper"]
HEAT_PER_WATT = [0.25 / 6.8e-6, 0.55 / 15.376e-6, 0.20 / 3.744e-6]  # share / volume, in 1/m³
BORES = [f"bore{k}" for k in range(1, 8)]


def problem(budget=3, t_max=358.0, t_water=313.0, h_water=8000.0, pumping=10.0):
    model = Model(read_mesh(Path(__file__).with_name("cold_plate.geo")))
    y = model.binary("water", len(BORES), labels=BORES)
    power = model.unknown("power", lower=0, upper=5000)
    t = model.field("temperature", ("Lagrange", 1))
    v = model.test(t)
    kappa = model.piecewise([200, 390, 390, 390], ["plate", *MODULES])
    air = 10 * (t - 303) * v * ds
    water = sum(h_water * y[k] * (t - t_water) * v * model.ds(b) for k, b in enumerate(BORES))
    heat = power * model.piecewise(HEAT_PER_WATT, MODULES) * v * dx
    model.equation(kappa * inner(grad(t), grad(v)) * dx + air + water == heat)
    model.pointwise(hottest=t <= t_max)
    model.require(circuits=y.sum() <= budget)
    model.maximize({"heat removed": power, "pumping": -pumping * y.sum()})
    model.output("heat flux", -kappa * grad(t))
    return model
