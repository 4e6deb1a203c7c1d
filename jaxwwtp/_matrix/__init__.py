"""Models written as text: formulas, process matrices and their files."""
