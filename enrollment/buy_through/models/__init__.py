from enrollment.buy_through.models.participation import Participation
from enrollment.buy_through.models.records import Contract, DatedLoad, Gsp, Standing
from enrollment.buy_through.models.window import Window

__all__ = ["Contract", "DatedLoad", "Gsp", "Participation", "Standing", "Window"]
