import pytest

import jaxwwtp as jw

from examples import DECAY


@pytest.fixture
def problem_of(tmp_path):
    """The problem that a file of this content gives."""

    def problem_of(content, model=DECAY, **arguments):
        if isinstance(content, str | bytes):
            path = tmp_path / "batch.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return jw.Problem(model, [jw.Experiment(content, **arguments)], [*model.parameters][:1])

    return problem_of


@pytest.fixture
def read(problem_of):
    return lambda *given, **arguments: problem_of(*given, **arguments).data
