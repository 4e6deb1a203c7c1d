"""Figures, drawn from tables. Importing any module here imports Matplotlib."""
