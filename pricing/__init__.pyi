from .bonds import Cir as Cir
from .bonds import Vasicek as Vasicek
from .bonds.prices import zero_prices as zero_prices
from .contracts import Contract as Contract
from .contracts import Layer as Layer
from .loss_process import LossProcess as LossProcess
from .risk import Risk as Risk
from .trigger.cover import TriggeredCover as TriggeredCover
