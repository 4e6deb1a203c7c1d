"""What the report shows of each kind of result."""

from functools import singledispatch

from jaxwwtp._analysis.balances.reconciliation import Reconciliation
from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.diagnosis.diagnosis import Diagnosis
from jaxwwtp._analysis.fit.findings import GOOD, POOR
from jaxwwtp._analysis.fit.panels import fit_panels
from jaxwwtp._analysis.fit.plot import draw_fits, draw_residuals
from jaxwwtp._analysis.fit.registration.plot import draw_autocorrelation, draw_correlation
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.sensitivity.global_result import GlobalSensitivity
from jaxwwtp._common.result import Result
from jaxwwtp._report.blocks import Block, figure_block, table_block


@singledispatch
def section(result: Result) -> list[Block]:
    """A result's table and main figure."""
    return [
        table_block(
            result.title, " ".join([f"{result.heading()}.", *result.details()]), result.table()
        ),
        *([figure_block("", "", result.draw)] if result.has_figure else []),
    ]


@section.register
def _fit_section(fit: Fit) -> list[Block]:
    panels = fit_panels(fit)
    grading = f"A relative error below {GOOD:.0%} is good, and one above {POOR:.0%} is poor."
    blocks = [
        table_block(
            "Estimates", f"{fit.heading()} from the Fisher information. {grading}", fit.table()
        ),
        Block("", " ".join(fit.details())),
        figure_block(
            "Fit to the data",
            "The inner band shows how well the curve is known. About 95% of the points should lie "
            "in the outer one.",
            draw_fits,
            panels,
        ),
        figure_block(
            "Residuals",
            "Measured less fitted values, in standard deviations of the noise. They should "
            "scatter without pattern, about 95% of them in the shaded strip.",
            draw_residuals,
            panels,
        ),
    ]
    if len(tests := fit.diagnostics.dropna(subset="bias")):
        caption = (
            "p-values of tests for autocorrelation, bias, runs of one sign, normality, a variance "
            "that changes with the signal, and an outlier. Below, the autocorrelation by lag; "
            "independent noise keeps to the shaded strip 95% of the time."
        )
        names = ["autocorrelation", "bias", "runs", "normality", "variance", "outlier"]
        p_values = tests.filter(like="p_").set_axis(names, axis=1).map(lambda p: float(f"{p:.2g}"))
        blocks.append(table_block("", caption, p_values))
        blocks.append(figure_block("", "", draw_autocorrelation, fit.autocorrelation()))
    if len(fit.estimates) > 1:
        caption = "Near 1 or -1, a change in one parameter can make up for a change in the other."
        blocks.append(figure_block("Correlations", caption, draw_correlation, fit.correlation))
    if len(optima := fit.optima) > 1:
        caption = "Where the searches ended, the best first, and how many ended there."
        blocks.append(table_block("Optima", caption, optima.head(10)))
    return blocks


@section.register
def _balance_section(result: Reconciliation) -> list[Block]:
    blocks = section.dispatch(object)(result)
    if result.dof > 1:
        caption = (
            "The test again, without one measurement at a time, and by how much that one would "
            "then read too high."
        )
        blocks.append(table_block("", caption, result.elimination))
    return blocks


@section.register
def _bootstrap_section(result: Bootstrap) -> list[Block]:
    table, bca = result.table(), result.intervals(method="bca").add_prefix("BCa ")
    table = table.drop(columns="unit").join(bca).assign(unit=table.unit)
    caption = (
        f"{result.heading()}. Each refit is to a new data set like the measured one. BCa "
        "intervals also correct for bias and skew."
    )
    return [table_block("Bootstrap", caption, table), figure_block("", "", result.draw)]


@section.register
def _diagnosis_section(result: Diagnosis) -> list[Block]:
    caption = "A parameter is tied if others can make up for a change in it."
    blocks = [table_block(result.title, caption, result.table())]
    if (design := result._proposal.design) is not None:
        caption = f"{design.instructions()} Check that it is feasible, and fit it with the others."
        blocks.append(figure_block("Proposed experiment", caption, design.draw))
    return blocks


@section.register
def _global_section(result: GlobalSensitivity) -> list[Block]:
    blocks = section.dispatch(object)(result)
    if result._point.cells.unique("time").size > 1:
        blocks.append(figure_block("", "The leading parameters over time.", result.draw_over_time))
    return blocks
