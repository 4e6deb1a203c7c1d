"""`build`: a plant's parts, checked and joined into a Model."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

import pandas as pd

from jaxwwtp._common.arrays import Numeric
from jaxwwtp._common.errors import InputError, counted, require_known, require_type
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.units import convert
from jaxwwtp._model.matrix.process_matrix import ProcessMatrix
from jaxwwtp._model.model import Model, from_spec, spec_of
from jaxwwtp._model.parameter import Parameter, revised
from jaxwwtp._model.solver import Solver
from jaxwwtp.plant._equations import PlantEquations
from jaxwwtp.plant._hydraulics import Hydraulics, Pipe
from jaxwwtp.plant._influent import Influent, InfluentLike, as_influent
from jaxwwtp.plant._parts import Controller, IdealSettler, Settler, Stream, TakacsSettler, Tank
from jaxwwtp.plant._process import as_process, measures_of, oxygen_of, solids_of, unaerated
from jaxwwtp.plant._state import ControlLoop, Flowsheet

_RESERVED = ("influent", "effluent", "settler", "underflow", "energy")
_SETTLER_UNITS = {"area": "m2", "height": "m", "v0_max": "m/d", "v0": "m/d", "r_h": "m3/g"}
_SETTLER_UNITS |= {"r_p": "m3/g", "f_ns": "", "X_t": "g/m3"}
# Equal flowsheets get the same equations, and so share their compiled code.
_equations_of = lru_cache(maxsize=16)(PlantEquations)
Part = TypeVar("Part", Tank, Stream, Controller)


@dataclasses.dataclass(frozen=True, eq=False)
class PlantSpec:
    """The checked arguments of `assemble`, from which a saved plant is built again."""

    process: Model
    tanks: Sequence[Tank]
    influent: Influent
    settler: Settler | None
    streams: Sequence[Stream]
    controllers: Sequence[Controller]
    oxygen: str | None
    solids: Mapping[str, float] | None
    measures: Mapping[str, str] | None
    factors: Mapping[str, str] | None


class Plant(Model):
    """A model that `build` made."""

    plant_spec: PlantSpec  # for the package's own use


def build(
    process: Model | ProcessMatrix,
    tanks: Sequence[Tank],
    influent: InfluentLike,
    settler: IdealSettler | TakacsSettler | None = None,
    streams: Iterable[Stream] = (),
    controllers: Iterable[Controller] = (),
    *,
    oxygen: str | None = None,
    solids: Mapping[str, float] | None = None,
    measures: Mapping[str, str] | None = None,
    name: str = "plant",
) -> Model:
    """A plant, whose main line runs from the influent through the tanks and the settler.

    Args:
        process: The biology: any model or process matrix. A matrix's own aeration is left out.
        tanks: In the order of the flow.
        influent: The flow "Q" and the concentrations: a dict of constants, or a file or DataFrame
            with a time column, which repeats when it ends. A component that is left out is zero.
            To give options for reading, pass `{"data": file, "sheet": ...}`.
        settler: After the last tank.
        streams: Step feed, recycles and wastage.
        controllers: Each takes over one parameter.
        oxygen: The state that aeration adds to, if it is not S_O, S_O2, SO, O2 or DO.
        solids: The states that settle, each with its TSS per unit. By default those whose names
            begin with X, at 0.75 g per g of COD.
        measures: Formulas of sums to report in every place. ASM1 has COD, BOD5, TKN and TN.
        name: What reports call the plant.

    Returns:
        A `Model` in days, which starts at its steady state. Its states, parameters and outputs are
        named by place, as in "tank1.S_NH", "tank1.kLa" and "effluent.COD".

    Raises:
        InputError: If a part names something that does not exist, two parts share a name, the
            influent cannot be read, or a flow would be negative.

    Example:
        >>> plant = jw.plant.build(
        ...     jw.models.monod(),
        ...     tanks=[jw.plant.Tank(1000)],
        ...     influent={"Q": 4000, "S": 200},
        ...     settler=jw.plant.IdealSettler(),
        ...     streams=[
        ...         jw.plant.Stream("return", "settler", "tank1", ratio=1),
        ...         jw.plant.Stream("waste", "tank1", flow=100),
        ...     ],
        ... )
        >>> list(plant.states)
        ['tank1.S', 'tank1.X']
    """
    parts = (process, tanks, influent, settler, streams, controllers)
    return assemble(*parts, oxygen=oxygen, solids=solids, measures=measures, name=name)


def assemble(
    process: Model | ProcessMatrix,
    tanks: Sequence[Tank],
    influent: InfluentLike | Influent,
    settler: Settler | None,
    streams: Iterable[Stream],
    controllers: Iterable[Controller] = (),
    *,
    name: str,
    oxygen: str | None = None,
    solids: Mapping[str, float] | None = None,
    measures: Mapping[str, str] | None = None,
    factors: Mapping[str, str] | None = None,
) -> Plant:
    """`build`, with `factors`: new parameters that multiply components of the influent."""
    if isinstance(given_process := as_process(process), Plant):
        raise InputError(
            f'"{given_process.name}" is a plant already. Tanks hold a process, such as asm1.'
        )
    oxygen = oxygen_of(given_process, oxygen)
    process = unaerated(given_process, oxygen)
    tanks = [
        dataclasses.replace(tank, name=tank.name or f"tank{i}")
        for i, tank in enumerate(_as_list(tanks, Tank), 1)
    ]
    streams = _as_list(streams, Stream)
    # A cascade's inner loop comes first, so that its setpoint exists for the outer to take over.
    controllers = sorted(
        _as_list(controllers, Controller), key=lambda c: c.acts_on.endswith(".setpoint")
    )
    hydraulics = _hydraulics(tanks, streams, controllers, settler)
    given_solids, solids = solids, solids_of(process, solids)
    if isinstance(settler, TakacsSettler) and not any(solids.values()):
        raise InputError("The settler has nothing to settle. Name the states under `solids`.")
    if settler is not None and not solids and given_solids is None:
        raise InputError("No state's name begins with X. Name those that settle under `solids`.")
    feed = as_influent(influent, {key: q.unit for key, q in process.states.items()})

    parameters = {factor: Parameter(1.0, 0) for factor in (factors or {}).values()}
    parameters |= {
        key: q
        for key, q in process.parameters.items()
        if not all(key in k.parameters for k in tanks)
    }
    main_parameters = tuple(parameters)
    if oxygen:
        parameters["SO_sat"] = given_process.parameters.get(
            "SO_sat", Parameter(8, 0, unit="g O2/m3")
        )
    parameters |= (
        _tank_parameters(tanks, process, oxygen)
        | _stream_parameters(streams)
        | _settler_parameters(settler)
    )
    units = process.units | {"Q": "m3/d"}
    parameters |= {f"influent.{k}": Parameter(x, 0, unit=units[k]) for k, x in feed.levels.items()}
    integrals = _attach_controllers(controllers, parameters)

    flowsheet = Flowsheet(
        kinetics=process.spec.equations,
        hydraulics=hydraulics,
        parameters=tuple(parameters),
        time_scale=float(convert(1.0, "d", process.time_unit or "d", "The process's time")),
        oxygen=oxygen,
        fixed_do=tuple(tank.name for tank in tanks if tank.DO is not None),
        solids=tuple(solids.items()),
        measures=tuple(measures_of(process, measures).items()),
        layers=settler.layers if isinstance(settler, TakacsSettler) else 0,
        feed_layer=settler.feed_layer if isinstance(settler, TakacsSettler) else 0,
        loops=tuple(ControlLoop(c.name, c.measured, c.acts_on, c.limits) for c in controllers),
        factors=tuple((factors or {}).items()),
        process=process,
    )
    for each in controllers:
        if (
            each.measured not in flowsheet.states
            and each.measured in _equations_of(flowsheet).outputs
        ):
            raise InputError(
                f'"{each.name}" measures {each.measured}, which is computed from the states. A '
                "controller can measure only a state: one component in a tank or a layer."
            )
        require_known([each.measured], flowsheet.states, f'For "{each.name}", the plant', "state")
    equations = _equations_of(flowsheet)
    units |= dict.fromkeys(["TSS", "COD", "BOD5", "TKN", "TN"], "g/m3") | process.units
    units |= {"kLa": "1/d", "aeration": "kWh/d", "pumping": "kWh/d"}
    spec = spec_of(
        equations,
        parameters | _initial_states(flowsheet, process) | integrals,
        {key: units.get(key.partition(".")[2], "") for key in equations.outputs},
        "d",
        name,
        f"A plant of {counted(len(tanks), 'tank')} with the process {process.name}.",
    )
    notes = (*process.spec.review(), *feed.notes)
    if isinstance(influent, pd.DataFrame | pd.Series) and influent.attrs.get("synthetic"):
        notes += (Finding("synthetic", "note", cause="The influent is synthetic."),)
    spec = dataclasses.replace(
        spec,
        solver=Solver(rtol=1e-5, max_steps=10_000_000),
        auto_method=given_process.spec.auto_method or "rkc",
        start="steady",
        main_parameters=main_parameters,
        patterns={f"influent.{key}": pattern for key, pattern in feed.patterns.items()},
        notes=notes,
    )
    plant = from_spec(Plant, spec)
    plant.plant_spec = PlantSpec(
        given_process,
        tanks,
        feed,
        settler,
        streams,
        controllers,
        oxygen,
        given_solids,
        measures,
        factors,
    )
    values: dict[str, Numeric] = {key: q.value for key, q in plant.spec.quantities.items()}
    plant.spec.equations.require_feasible(
        values | {k: values[k] * x.factors for k, x in plant.spec.patterns.items()}
    )
    return plant


def _as_list(parts: Iterable[Part] | Part, kind: type[Part]) -> list[Part]:
    listed = list(parts) if isinstance(parts, Iterable) else [parts]
    for part in listed:
        require_type(part, kind, f"Each of the {kind.__name__.lower()}s")
    return listed


def _hydraulics(
    tanks: list[Tank], streams: list[Stream], controllers: list[Controller], settler: Settler | None
) -> Hydraulics:
    if not tanks:
        raise InputError("A plant needs at least one tank.")
    if not isinstance(settler, IdealSettler | TakacsSettler | None):
        raise InputError(f"settler must be an IdealSettler or a TakacsSettler, not {settler!r}.")
    count = settler.layers if isinstance(settler, TakacsSettler) else 0
    layers = [f"layer{i + 1}" for i in range(count)]
    parts: list[Tank | Stream | Controller] = [*tanks, *streams, *controllers]
    for name, uses in Counter([*_RESERVED, *layers, *(part.name for part in parts)]).items():
        if uses > 1 or not isinstance(name, str) or not name or set(name) & set(".[]"):
            raise InputError(
                f'"{name}" cannot name a part of the plant: each needs a name of its own, without '
                "a point or brackets."
            )
    names = tuple(tank.name for tank in tanks)
    units, pipes = Hydraulics(names, (), settler is not None).units, []
    for stream in streams:
        owner = f'For the stream "{stream.name}", the plant'
        require_known([stream.source], units, owner, "source")
        require_known([stream.to] if stream.to else [], units[1:], owner, "destination")
        if stream.to == stream.source:
            raise InputError(f'The stream "{stream.name}" ends where it starts.')
        parameter = f"{stream.name}.{'Q' if stream.ratio is None else 'ratio'}"
        pumping = _benchmark_pumping(stream) if stream.pumping is None else stream.pumping
        pipes.append(Pipe(stream.name, stream.source, stream.to or None, parameter, pumping))
    return Hydraulics(names, tuple(pipes), settler is not None)


def _benchmark_pumping(stream: Stream) -> float:
    """The pumping energy in kWh/m3 that the benchmark gives such a stream."""
    if stream.source == "influent":
        return 0.0
    if not stream.to:
        return 0.05
    return 0.008 if stream.source == "settler" else 0.004


def _tank_parameters(tanks: list[Tank], process: Model, oxygen: str | None) -> dict[str, Parameter]:
    found = {}
    for tank in tanks:
        found[f"{tank.name}.V"] = Parameter(tank.volume, 0, unit="m3")
        if not oxygen and (tank.kLa or tank.DO is not None):
            raise InputError(f"{tank.name} is aerated, so name the process's state under `oxygen`.")
        if tank.DO is not None:
            found[f"{tank.name}.DO"] = Parameter(tank.DO, 0, unit="g O2/m3")
        elif oxygen:
            found[f"{tank.name}.kLa"] = Parameter(tank.kLa, 0, unit="1/d")
        require_known(tank.parameters, process.parameters, "The process", "parameter")
        for key, value in tank.parameters.items():
            found[f"{tank.name}.{key}"] = revised(process.parameters[key], value, key)
    reserved = ("V", "DO", "kLa") if oxygen else ("V", "DO")
    if clash := [k for k in reserved if k in process.parameters]:
        raise InputError(
            f'The process has a parameter "{clash[0]}", which in a plant belongs to each tank. '
            "Remove it from the process, or rename it."
        )
    return found


def _stream_parameters(streams: list[Stream]) -> dict[str, Parameter]:
    found = {}
    for stream in streams:
        if stream.flow is not None:
            found[f"{stream.name}.Q"] = Parameter(stream.flow, 0, unit="m3/d")
        elif stream.ratio is not None:
            found[f"{stream.name}.ratio"] = Parameter(stream.ratio, 0)
    return found


def _settler_parameters(settler: Settler | None) -> dict[str, Parameter]:
    return {
        f"settler.{key}": Parameter(getattr(settler, key), 0, unit=unit)
        for key, unit in _SETTLER_UNITS.items()
        if hasattr(settler, key)
    }


def _attach_controllers(
    controllers: list[Controller], parameters: dict[str, Parameter]
) -> dict[str, Parameter]:
    """Replace what is controlled by the controllers' tuning, and return their integrals."""
    integrals = {}
    for each in controllers:
        if each.acts_on in parameters and each.acts_on.endswith((".V", ".DO")):
            raise InputError(
                f'"{each.name}" cannot act on {each.acts_on}, which is fixed. To steer the oxygen, '
                "act on a kLa, or on the setpoint of a controller that does."
            )
        free = [key for key in parameters if "." in key and not key.startswith("influent.")]
        free = [key for key in free if not key.endswith((".V", ".DO"))]
        require_known([each.acts_on], free, f'For "{each.name}", the plant', "free parameter")
        acted = parameters.pop(each.acts_on)
        integrals[f"{each.name}.integral"] = Parameter(acted.value, unit=acted.unit)
        tracking_time = each.tracking_time or each.integral_time / 2
        parameters |= {
            f"{each.name}.setpoint": Parameter(each.setpoint),
            f"{each.name}.gain": Parameter(each.gain),
            f"{each.name}.integral_time": Parameter(each.integral_time, 0, unit="d"),
            f"{each.name}.tracking_time": Parameter(tracking_time, 0, unit="d"),
        }
    return integrals


def _initial_states(flowsheet: Flowsheet, process: Model) -> dict[str, Parameter]:
    """The process's initial values everywhere, over a settler that is clear above its feed."""
    guess = {key: process.states.get(key.partition(".")[2]) for key in flowsheet.states}
    tss = sum(weight * process.states[key].value for key, weight in flowsheet.solids)
    count, fed = flowsheet.layers, flowsheet.feed_layer
    for i in range(1, count + 1):
        share = 2.0 if i == count else 0.1 if i >= fed else 0.01
        guess[f"layer{i}.TSS"] = Parameter(share * tss, 0, unit="g/m3")
    return {key: value for key, value in guess.items() if value is not None}
