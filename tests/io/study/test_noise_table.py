"""A table of noise takes the settings of whichever kinds are registered."""

from dataclasses import dataclass

import pytest

import jaxwwtp as jw
from jaxwwtp._io.study.schema import read_study
from jaxwwtp._schema.noise import KINDS, build_noise


@dataclass(frozen=True)
class Skewed(jw.noise.Normal):
    skew: float = 0.0


@pytest.fixture
def noise_of(tmp_path, monkeypatch):
    def read(text):
        (path := tmp_path / "s.toml").write_text(
            f"model = ''\nestimate = []\n[[experiments]]\n{text}"
        )
        study = read_study(path)
        return build_noise(study.experiments[0].noise or study.noise)

    monkeypatch.setitem(KINDS, "skewed", Skewed)
    return read


def test_a_kind_from_outside_brings_its_own_keys(noise_of):
    assert noise_of("[noise]\nkind = 'skewed'\nskew = 0.5\nsd = 2") == Skewed(sd=2, skew=0.5)
    assert noise_of("noise = { kind = 'skewed', skew = 1 }") == Skewed(skew=1)


def test_a_limit_censors_the_kind(noise_of):
    expected = jw.noise.Censored(0.1, jw.noise.LogNormal(sd={"S": 0.2}))
    assert noise_of("[noise]\nkind = 'lognormal'\nlimit = 0.1\nsd = { S = 0.2 }") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[noise]\nsdd = 1", r'in \[noise\], has an unknown key "sdd". Closest: "sd"'),
        ("noise = { skeww = 1 }", r'\[experiments.1.noise\], .* "skeww". Closest: "skew"'),
        ("[noise]\nsd = 'big'", "has 'big' for \"sd\", which should be a valid number"),
        ("[noise]\nsd = { S = 'big' }", r"\[noise.sd\], has 'big' for \"S\""),
        ("[noise]\nkind = 'skewed'\nskew = true", 'True for "skew"'),
        ("[noise]\ntau = 1", 'Noise of the kind "normal" has no setting "tau"'),
        ("[noise]\nkind = 'nromal'", 'Closest: "normal"'),
        ("[noise]\nkind = ['normal']", 'for "kind", which should be a valid string'),
        ("noise = 3", '3 for "noise", which should be a valid table'),
    ],
)
def test_a_wrong_key_or_type_is_named(noise_of, text, message):
    with pytest.raises(jw.InputError, match=message):
        noise_of(text)
