"""How far the premium moves under the choices that its interval leaves out."""

from calib.sensitivities.refitting import sensitivity

__all__ = ["sensitivity"]
