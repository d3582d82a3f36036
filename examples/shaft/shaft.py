import numpy as np


def margin(x: np.ndarray) -> np.ndarray:
    """Strength less stress. x has one row per point and one column per input."""
    strength, diameter, force, span, torque = x.T
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * span / 4, torque)
