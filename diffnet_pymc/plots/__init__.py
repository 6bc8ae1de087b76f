"""Figures of a result. Nothing here imports pyplot until a figure is made, or sets rcParams."""
