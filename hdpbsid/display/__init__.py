"""Plots and sliders. Importing this loads Matplotlib; sliders load ipywidgets when called."""

from .sliders import Slider, explore
from .style import COLORS, use_style

__all__ = ["COLORS", "Slider", "explore", "use_style"]
