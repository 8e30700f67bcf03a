from enrollment.community_solar.models.project import Project
from enrollment.community_solar.models.records import Attested, Bid, Developer, Repa, RepaPrice
from enrollment.community_solar.models.tranche import Tranche

__all__ = ["Attested", "Bid", "Developer", "Project", "Repa", "RepaPrice", "Tranche"]
