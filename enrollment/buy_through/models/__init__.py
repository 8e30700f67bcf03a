from enrollment.buy_through.models.delivery import Delivery
from enrollment.buy_through.models.filings import Interruption, PathFiling, PrescheduleDay, Sheet
from enrollment.buy_through.models.participation import Participation
from enrollment.buy_through.models.records import Contract, DatedLoad, Fppam, Gsp, ImbalanceMonth, Standing
from enrollment.buy_through.models.window import Window

__all__ = [
    "Contract",
    "DatedLoad",
    "Delivery",
    "Fppam",
    "Gsp",
    "ImbalanceMonth",
    "Interruption",
    "Participation",
    "PathFiling",
    "PrescheduleDay",
    "Sheet",
    "Standing",
    "Window",
]
