"""The pictures behind the `plot` methods. They take plain arrays, and load Matplotlib."""
