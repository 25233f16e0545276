"""Plots and sliders. Importing this loads Matplotlib; sliders load ipywidgets when called."""

from .._drawing.style import COLORS, use_style
from .sliders import Slider, explore
from .upload import upload_panel

__all__ = ["COLORS", "Slider", "explore", "upload_panel", "use_style"]
