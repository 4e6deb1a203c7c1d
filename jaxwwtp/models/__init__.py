"""Shipped models. Each function returns a `Model`; change its values with `with_values`.

Each is defined by the model file of the same name in this folder.
"""

from functools import cache

from jaxwwtp._model.loading import load_model
from jaxwwtp._model.model import Model, with_spec
from jaxwwtp.models._files import shipped_path

__all__ = [
    "adm1",
    "am2",
    "andrews",
    "asm1",
    "first_order",
    "gompertz",
    "hill_barth",
    "monod",
    "nitrification",
    "reaeration",
    "respirometry",
    "richards",
]


@cache
def _load(name: str, auto_method: str = "") -> Model:
    return with_spec(load_model(shipped_path(name)), auto_method=auto_method)


def adm1() -> Model:
    """Anaerobic Digestion Model No. 1 in the benchmark's digester, with pH and gas phase.

    Returns:
        The model of Batstone et al. (2002) in its BSM2 form, in days. It has 29 states, and outputs
        such as pH, VFA and q_gas.

    Example:
        >>> model = jw.models.adm1()
        >>> len(model.states), "pH" in model.outputs
        (29, True)
    """
    return _load("adm1", auto_method="rodas4")


def am2() -> Model:
    """A continuous digester in two steps, acidogenesis and methanogenesis.

    Returns:
        The model of Bernard et al. (2001), in days, with the gas flows qM and qC, and pH.

    Example:
        >>> jw.models.am2().outputs
        ('X1', 'X2', 'S1', 'S2', 'Z', 'C', 'qM', 'qC', 'PC', 'pH')
    """
    return _load("am2")


def andrews() -> Model:
    """Growth on an inhibitory substrate, with the oxygen uptake rate.

    Returns:
        A model in days, with the states S and X and the output OUR (Guisasola et al. 2006).

    Example:
        >>> list(jw.models.andrews().parameters)
        ['mu_max', 'KS', 'KI', 'Y']
    """
    return _load("andrews")


def asm1() -> Model:
    """Activated Sludge Model No. 1 in an aerated batch, with the oxygen uptake rate.

    Returns:
        The model of Henze et al. (1987), in days, with BSM1's parameter values at 15 degrees C. It
        has 13 states and the output OUR.

    Example:
        >>> jw.models.asm1().matrix.continuity().balanced
        True
    """
    return _load("asm1")


def first_order() -> Model:
    """y = y_max (1 - exp(-k t)): oxygen demand exerted, or methane made, by time t.

    Returns:
        A curve in days, with the output y.

    Example:
        >>> list(jw.models.first_order().parameters)
        ['y_max', 'k']
    """
    return _load("first_order")


def gompertz() -> Model:
    """The modified Gompertz curve: a potential, a greatest rate and a lag.

    Returns:
        A curve in days, with the output y (Zwietering et al. 1990).

    Example:
        >>> list(jw.models.gompertz().parameters)
        ['y_max', 'r_max', 'lag']
    """
    return _load("gompertz")


def hill_barth() -> Model:
    """A three-stage digester with its gas flow: a batch, or continuous if D is above 0.

    Returns:
        The model of Hill & Barth (1977) as in Noykova et al. (2002), in days. Q is the gas flow.

    Example:
        >>> jw.models.hill_barth().outputs
        ('S0', 'X1', 'S1', 'X2', 'S2', 'Q')
    """
    return _load("hill_barth")


def monod() -> Model:
    """Batch growth with decay.

    Returns:
        A model in hours, with the substrate S and the biomass X (Marsili-Libelli et al. 2003).

    Example:
        >>> model = jw.models.monod().with_values({"mu_max": 0.4}, initial={"S": 50})
        >>> {name: parameter.value for name, parameter in model.parameters.items()}
        {'Ks': 20.0, 'mu_max': 0.4, 'Y': 0.5, 'Kd': 0.03}
    """
    return _load("monod")


def nitrification() -> Model:
    """Ammonia oxidisers (AOO) and nitrite oxidisers (NOO) in an aerated batch.

    Returns:
        A model in days, with the values and bounds of Sin & Gernaey (2016).

    Example:
        >>> jw.models.nitrification().outputs
        ('NH4', 'NO2', 'NO3', 'O2', 'X_AOO', 'X_NOO')
    """
    return _load("nitrification")


def reaeration() -> Model:
    """Dissolved oxygen rising to saturation in a clean-water test.

    Returns:
        A model in hours, with the state DO, whose rate is kLa (DO_sat - DO).

    Example:
        >>> list(jw.models.reaeration().parameters)
        ['kLa', 'DO_sat']
    """
    return _load("reaeration")


def respirometry() -> Model:
    """A substrate pulse in an aerated respirometer, with a start-up lag.

    Returns:
        A model in days, with the states S, X and DO and the exogenous oxygen uptake rate OUR
        (Gernaey et al. 2002).

    Example:
        >>> list(jw.models.respirometry().parameters)
        ['mu_max', 'K_S', 'tau', 'Y', 'b', 'kLa', 'DO_sat']
    """
    return _load("respirometry")


def richards() -> Model:
    """Sigmoid growth: logistic at n = 1, Gompertz at n = 0, and smooth in n throughout.

    Returns:
        A model in hours, with the state G, whose rate is (r/n) G (1 - (G/K)^n) (Richards 1959).

    Example:
        >>> list(jw.models.richards().parameters)
        ['r', 'K', 'n']
    """
    return _load("richards")
