"""Earlier names of private modules, by which pickled models and residual tests look for classes."""

import sys

from ._simulation import colour, predictor, validation

sys.modules["hdpbsid._estimation.colour"] = colour
sys.modules["hdpbsid._predictor"] = predictor
sys.modules["hdpbsid._validation"] = validation
