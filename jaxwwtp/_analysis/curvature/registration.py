"""Curvature in study files, the report and saved results."""

from jaxwwtp._analysis.curvature.curvature import curvature
from jaxwwtp._analysis.curvature.result import Curvature
from jaxwwtp._analysis.entry import Entry, calling
from jaxwwtp._common.toml_files import Section


class CurvatureSection(Section):
    """`curvature` has no arguments."""


CURVATURE = Entry("curvature", CurvatureSection, calling(curvature), result=Curvature)
