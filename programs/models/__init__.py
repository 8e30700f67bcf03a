from programs.models.organizations import Account, Customer, EarlierSchedule, Holiday, Provider, Utility
from programs.models.parameters import MonthlyValue, Parameter, Program
from programs.models.rates import Charge, OneOffCharge, PeakWindow, RateSchedule, RateVersion
from programs.models.users import User

__all__ = [
    "Account",
    "Charge",
    "Customer",
    "EarlierSchedule",
    "Holiday",
    "MonthlyValue",
    "OneOffCharge",
    "Parameter",
    "PeakWindow",
    "Program",
    "Provider",
    "RateSchedule",
    "RateVersion",
    "User",
    "Utility",
]
