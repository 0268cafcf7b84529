from .contracts import Contract as Contract
from .contracts import Layer as Layer
from .risk import Risk as Risk
