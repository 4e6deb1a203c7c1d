"""The benchmark plant, in full and as du Plessis & Tzoneva (2012) reduced it."""

from functools import cache
from pathlib import Path

from jaxwwtp import models
from jaxwwtp._common.finding import Finding
from jaxwwtp._model.loading import load_model
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp._model.solver import Solver
from jaxwwtp.plant._building import assemble
from jaxwwtp.plant._influent import BENCHMARK, InfluentLike
from jaxwwtp.plant._parts import Controller, IdealSettler, Stream, TakacsSettler, Tank

_VOLUMES = (1000, 1000, 1333, 1333, 1333)
_STREAMS = (
    Stream("internal", "tank5", "tank1", flow=55338),
    Stream("return", "settler", "tank1", flow=18446),
    Stream("waste", "settler", flow=385),
)
_CONTROLLERS = (
    Controller(
        "oxygen",
        "tank5.S_O",
        "tank5.kLa",
        setpoint=2,
        gain=25,
        integral_time=0.002,
        tracking_time=0.001,
        limits=(0, 360),
    ),
    Controller(
        "nitrate",
        "tank2.S_NO",
        "internal.Q",
        setpoint=1,
        gain=10_000,
        integral_time=0.025,
        tracking_time=0.015,
        limits=(0, 5 * 18446),
    ),
)
# By tank. The paper gives no initial state, so this is the full plant's at rest.
_REDUCED_FIXED = {
    "XBH": (2551.76, 2553.38, 2557.13, 2559.18, 2559.34),
    "XBA": (148.389, 148.309, 148.941, 149.527, 149.797),
    "XS": (82.135, 76.386, 64.855, 55.694, 49.306),
    "SO": (0.2, 0.2, 2.0, 2.29, 1.91),
}
_REDUCED_INITIAL = {
    "SNH": (7.918, 8.344, 5.548, 2.967, 1.733),
    "SNO": (5.370, 3.662, 6.541, 9.299, 10.415),
    "SS": (2.808, 1.459, 1.150, 0.995, 0.889),
}
_RECONSTRUCTED = Finding(
    "reconstruction",
    "note",
    cause="The model is a reconstruction of du Plessis & Tzoneva (2012).",
    detail="It does not give their Tables 6 and 7, which conflict with the model that they "
    "describe.",
)
_ASSUMED = Finding(
    "assumed_constants",
    "warning",
    cause="KSP, KA, fMA and KNA are not in the paper.",
    detail="Their values are customary ones, not confirmed from Dold et al. (1991).",
)


def bsm1(influent: InfluentLike | None = None, *, control: bool = False) -> Model:
    """Benchmark Simulation Model No. 1 (Alex et al. 2008): ASM1 in five tanks, and a settler.

    Args:
        influent: As for `build`, such as a standard influent file; by default the constant one.
        control: Whether tank 5's oxygen is held at 2 g/m3 by its kLa, and tank 2's nitrate at
            1 g/m3 by the internal recycle. Sensors and actuators are ideal.

    Returns:
        The plant as a `Model`, which starts at its steady state.

    Raises:
        InputError: If the influent cannot be read, or its flow is too low for the wastage.

    Example:
        >>> plant = jw.plant.bsm1()
        >>> len(plant.states), plant.parameters["tank5.kLa"].value
        (145, 84.0)
    """
    tanks = [Tank(v, kLa=kLa) for v, kLa in zip(_VOLUMES, (0, 0, 240, 240, 84), strict=True)]
    sludge = models.asm1().with_values(initial={"S_S": 1.5, "S_NH": 5, "S_NO": 7, "S_ALK": 4.5})
    influent = BENCHMARK if influent is None else influent
    controllers = _CONTROLLERS if control else ()
    plant = assemble(sludge, tanks, influent, TakacsSettler(), _STREAMS, controllers, name="bsm1")
    loop = "with its two default controllers" if control else "open loop"
    return with_spec(
        plant, description=f"Benchmark Simulation Model No. 1 (Alex et al. 2008), {loop}."
    )


def reduced_asm1(*, euler: bool = False) -> Model:
    """The five tanks with ammonium, nitrate and substrate alone, and fixed biomass and oxygen.

    It is a reconstruction of du Plessis & Tzoneva (2012).

    Args:
        euler: Whether to solve it as the paper does, by Euler steps of 15 minutes.

    Returns:
        The plant as a `Model`, which starts from its initial values and not at rest. Its parameter
        "f" multiplies the influent's ammonium.

    Example:
        >>> [name for name in jw.plant.reduced_asm1().states if name.startswith("tank5")]
        ['tank5.SNH', 'tank5.SNO', 'tank5.SS']
    """
    return _reduced("reduced_asm1", 0.05, {}, euler, (_RECONSTRUCTED,))


def reduced_uct(*, euler: bool = False) -> Model:
    """As `reduced_asm1`, with the UCT model's kinetics and its adsorbed substrate.

    Args:
        euler: Whether to solve it as the paper does, by Euler steps of 15 minutes.

    Returns:
        The plant as a `Model`, which starts from its initial values and not at rest. Its parameter
        "f" multiplies the influent's ammonium.

    Example:
        >>> [name for name in jw.plant.reduced_uct().states if name.startswith("tank5")]
        ['tank5.SNH', 'tank5.SNO', 'tank5.SS', 'tank5.Sads']
    """
    return _reduced("reduced_uct", 0.02, {"Sads": 202.3}, euler, (_RECONSTRUCTED, _ASSUMED))


@cache
def _process(name: str) -> Model:
    return load_model(Path(__file__).with_name(f"{name}.toml"))


def _reduced(
    name: str, scale: float, particulate: dict[str, float], euler: bool, notes: tuple[Finding, ...]
) -> Model:
    # The paper scales the biomass down, without which its Euler step is unstable.
    tanks = [
        Tank(
            v, parameters={k: x[i] * (1 if k == "SO" else scale) for k, x in _REDUCED_FIXED.items()}
        )
        for i, v in enumerate(_VOLUMES)
    ]
    influent = {"Q": 18446, "SNH": 31.56, "SS": 69.5} | particulate
    solids = dict.fromkeys(particulate, 0.75)
    plant = assemble(
        _process(name),
        tanks,
        influent,
        IdealSettler(),
        _STREAMS,
        name=name,
        solids=solids,
        factors={"SNH": "f"},
    )
    plant = with_spec(
        plant,
        start="initial",
        auto_method="",
        notes=notes,
        solver=Solver("euler", step=1 / 96) if euler else Solver(),
        description=_process(name).description,
    )
    initial = {
        f"tank{i}.{k}": x for k, row in _REDUCED_INITIAL.items() for i, x in enumerate(row, 1)
    }
    return plant.with_values(initial=initial)
