"""Sample data. All of it goes through the operations that the pages use."""

from programs.models import User

PASSWORD = "riderdesk-demo"
DOMAIN = "sample.example"


def sign_ins() -> list[User]:
    users = User.objects.filter(utility__sample=True, email__endswith=DOMAIN).select_related("utility")
    return list(users.order_by("utility_id", "pk"))
