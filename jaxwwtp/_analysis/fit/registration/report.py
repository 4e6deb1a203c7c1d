"""A fit's section of the report."""

from jaxwwtp._analysis.blocks import Block, figure_block, table_block
from jaxwwtp._analysis.fit.findings import GOOD, POOR
from jaxwwtp._analysis.fit.panels import fit_panels
from jaxwwtp._analysis.fit.result import Fit


def fit_blocks(fit: Fit) -> list[Block]:
    """The estimates, the curves, the residuals and their tests, the correlations and the optima."""
    from jaxwwtp._analysis.fit.plot import draw_fits, draw_residuals
    from jaxwwtp._analysis.fit.registration.plot import draw_autocorrelation, draw_correlation

    panels = fit_panels(fit.problem, fit.linearization, fit.residuals)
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
