"""What a plant is put together from. Their numbers become the plant's parameters."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields

from jaxwwtp._common.errors import InputError, as_count, as_mapping, as_number


def _require_positive(value: float, what: str, *, or_zero: bool = False) -> None:
    if as_number(value, what) < 0 or (value == 0 and not or_zero):
        allowed = "positive or zero" if or_zero else "positive"
        raise InputError(f"{what} must be {allowed}, not {value:g}.")


@dataclass(frozen=True)
class Tank:
    """A stirred tank.

    Args:
        volume: In m3; the parameter "tank1.V".
        kLa: The oxygen transfer coefficient in 1/d; "tank1.kLa".
        DO: Dissolved oxygen held fixed, in place of a kLa; "tank1.DO".
        name: By default "tank1", "tank2" and so on.
        parameters: The process's parameters that differ in this tank; "tank1.mu".

    Raises:
        InputError: If a number is negative, the volume is zero, or both `kLa` and `DO` are given.

    Example:
        >>> anoxic = jw.plant.Tank(1000, name="anoxic")
        >>> aerobic = jw.plant.Tank(3000, DO=2, name="aerobic")
    """

    volume: float
    _: KW_ONLY
    kLa: float = 0.0
    DO: float | None = None
    name: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _require_positive(self.volume, "A tank's volume")
        _require_positive(self.kLa, "A tank's kLa", or_zero=True)
        as_mapping(self.parameters, "A tank's parameters")
        if self.DO is not None:
            _require_positive(self.DO, "A tank's DO", or_zero=True)
            if self.kLa:
                raise InputError("A tank takes either a kLa or a fixed DO, not both.")


@dataclass(frozen=True)
class Stream:
    """A flow that leaves the main line: step feed, a recycle, a bypass or wastage.

    Args:
        name: Its parameter is "name.Q", or "name.ratio".
        source: "influent", a tank, or "settler" for the underflow.
        to: A tank or "settler". Without one the stream is wasted.
        flow: In m3/d.
        ratio: The flow as a multiple of the influent's, in place of `flow`.
        pumping: In kWh/m3. By default the benchmark's: 0.004 between tanks, 0.008 for return
            sludge, 0.05 for wastage, and nothing for the influent.

    Raises:
        InputError: Unless exactly one of `flow` and `ratio` is given, or if a number is negative.

    Example:
        >>> recycle = jw.plant.Stream("return", "settler", "tank1", ratio=1)
        >>> wastage = jw.plant.Stream("waste", "settler", flow=385)
    """

    name: str
    source: str
    to: str | None = None
    _: KW_ONLY
    flow: float | None = None
    ratio: float | None = None
    pumping: float | None = None

    def __post_init__(self) -> None:
        if (self.flow is None) == (self.ratio is None):
            raise InputError(f'The stream "{self.name}" needs either a `flow` or a `ratio`.')
        for key in ("flow", "ratio", "pumping"):
            if (value := getattr(self, key)) is not None:
                _require_positive(value, f'The {key} of the stream "{self.name}"', or_zero=True)


@dataclass(frozen=True)
class IdealSettler:
    """A settler without volume.

    Args:
        f_ns: The effluent's concentration of solids, as a fraction of the feed's; "settler.f_ns".

    Raises:
        InputError: If `f_ns` is not between 0 and 1.

    Example:
        >>> settler = jw.plant.IdealSettler(f_ns=0.002)
    """

    f_ns: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= as_number(self.f_ns, "f_ns") <= 1:
            raise InputError(f"f_ns is a fraction, not {self.f_ns:g}.")


@dataclass(frozen=True)
class TakacsSettler:
    """A layered settler (Takacs et al. 1991) that carries solubles. The defaults are BSM1's.

    Args:
        area: In m2.
        height: In m.
        layers: How many, of equal height.
        feed_layer: Counted from the top, which is 1.
        v0_max: The greatest settling velocity in practice, in m/d.
        v0: The greatest in theory, in m/d.
        r_h: The exponent of hindered settling, in m3/g.
        r_p: The exponent of flocculant settling, in m3/g.
        f_ns: The fraction of the feed's solids that does not settle.
        X_t: The concentration from which a layer above the feed holds back the one over it.

    Raises:
        InputError: If a number is not positive (`f_ns` may be zero), there are fewer than two
            layers, or the feed layer is not among them.

    Example:
        >>> settler = jw.plant.TakacsSettler(area=900, height=3.5, v0=400)
    """

    area: float = 1500.0
    height: float = 4.0
    _: KW_ONLY
    layers: int = 10
    feed_layer: int = 5
    v0_max: float = 250.0
    v0: float = 474.0
    r_h: float = 5.76e-4
    r_p: float = 2.86e-3
    f_ns: float = 2.28e-3
    X_t: float = 3000.0

    def __post_init__(self) -> None:
        for key in (each.name for each in fields(self)):
            _require_positive(getattr(self, key), f"The settler's {key}", or_zero=key == "f_ns")
        if as_count(self.feed_layer, "feed_layer", 1) > as_count(self.layers, "layers", 2):
            raise InputError(
                f"The settler has {self.layers} layers, so no layer {self.feed_layer}."
            )


@dataclass(frozen=True)
class Controller:
    """A PI controller with limits and anti-windup, an ideal sensor and an ideal actuator.

    Args:
        name: Its parameters are "name.setpoint", "name.gain" and so on.
        measured: A state, such as "tank5.S_O".
        acts_on: The parameter that it takes over, such as "tank5.kLa", "internal.Q" or, in a
            cascade, the setpoint of another controller.
        setpoint: In the unit of what is measured.
        gain: Change of the action per unit below the setpoint.
        integral_time: In d.
        limits: The least and the greatest action.
        tracking_time: How fast the integral follows a limit, in d; by default half `integral_time`.

    Raises:
        InputError: If the gain is zero, a time is not positive, or the limits are not in order.

    Example:
        >>> oxygen = jw.plant.Controller(
        ...     "oxygen", "tank5.S_O", "tank5.kLa", setpoint=2, gain=25, integral_time=0.002
        ... )
    """

    name: str
    measured: str
    acts_on: str
    _: KW_ONLY
    setpoint: float
    gain: float
    integral_time: float
    limits: tuple[float, float] = (0.0, math.inf)
    tracking_time: float | None = None

    def __post_init__(self) -> None:
        what = f'of the controller "{self.name}"'
        as_number(self.setpoint, f"The setpoint {what}")
        _require_positive(abs(as_number(self.gain, f"The gain {what}")), f"The gain's size {what}")
        _require_positive(self.integral_time, f"The integral_time {what}")
        if self.tracking_time is not None:
            _require_positive(self.tracking_time, f"The tracking_time {what}")
        given = self.limits if isinstance(self.limits, Iterable) else ()
        limits = [as_number(x, f"A limit {what}", finite=False) for x in given]
        if len(limits) != 2 or limits[0] >= limits[1]:
            raise InputError(f"The limits {what} must be (least, greatest), not {self.limits}.")
        object.__setattr__(self, "limits", tuple(limits))


Settler = IdealSettler | TakacsSettler
