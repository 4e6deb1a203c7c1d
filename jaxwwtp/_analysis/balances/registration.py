"""Element balances and continuity in study files, the report and saved results."""

from jaxwwtp._analysis.balances.rate_tables import BalanceSection, reconcile_rates
from jaxwwtp._analysis.balances.reconciliation import Reconciliation
from jaxwwtp._analysis.blocks import Block, table_block, usual_blocks
from jaxwwtp._analysis.entry import Entry, Job, StudyInputs, StudyState
from jaxwwtp._common.errors import InputError, require_known
from jaxwwtp._model.matrix.continuity import Continuity
from jaxwwtp._model.matrix.process_matrix import MatrixModel
from jaxwwtp._schema.model import ValuesSection


def _plan_balance(table: BalanceSection, inputs: StudyInputs) -> list[Job]:
    """Reconciling is quick, and is the only full check of the rates, so it is done at once."""

    def job(name: str, result: Reconciliation) -> Job:
        return Job(lambda state: result, name, before_fit=True)

    return [job(name, result) for name, result in reconcile_rates(table, inputs.folder).items()]


def _plan_continuity(table: ValuesSection, inputs: StudyInputs) -> list[Job]:
    if not isinstance(model := inputs.model, MatrixModel):
        raise InputError(f'[continuity] is for a process matrix, and "{model.name}" is none.')
    require_known(table.parameters, model.spec.quantities, "The model", "parameter")

    def run(state: StudyState) -> Continuity:
        return model.matrix.continuity(state.estimates_among(model.parameters) | table.parameters)

    return [Job(run)]


def _balance_blocks(result: Reconciliation) -> list[Block]:
    blocks = usual_blocks(result)
    if result.dof > 1:
        caption = (
            "The test again, without one measurement at a time, and by how much that one would "
            "then read too high."
        )
        blocks.append(table_block("", caption, result.elimination))
    return blocks


BALANCE = Entry(
    "balance",
    BalanceSection,
    _plan_balance,
    needs="nothing",
    result=Reconciliation,
    report=_balance_blocks,
)
CONTINUITY = Entry("continuity", ValuesSection, _plan_continuity, needs="model", result=Continuity)
