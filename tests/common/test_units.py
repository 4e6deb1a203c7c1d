import pytest

import jaxwwtp as jw
from jaxwwtp._common.units import convert


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("minutes", "d", 1 / 1440),
        ("g/m3", "mg N/L", 1),
        ("g COD/L", "mg O2/L", 1000),
        ("mg/L/min", "mg O2/(L d)", 1440),
        ("mgO2/L/h", "mg O₂/(L·d)", 24),
        ("µg NH4-N/L", "mg N/L", 1e-3),
        ("h-1", "1/d", 24),
    ],
)
def test_units_convert_as_the_field_writes_them(source, target, factor):
    assert convert(1, source, target, "x") == pytest.approx(factor)


@pytest.mark.parametrize(
    ("source", "message"),
    [("mg NO3/L", "different substances"), ("mmol/L", "different kinds"), ("wat", "understood")],
)
def test_a_conversion_that_needs_chemistry_or_a_guess_is_refused(source, message):
    with pytest.raises(jw.InputError, match=message):
        convert(1, source, "mg N/L", "x")
