"""Users join by invitation only."""

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from programs.errors import Refused
from programs.models import Customer, Provider, User
from programs.roles import ADMINISTRATORS, ALL_STAFF, WORKING_STAFF, Role
from programs.workflow import notices
from programs.workflow.steps import authorize


@transaction.atomic
def invite(
    *, email: str, name: str, role: str, customer: Customer | None = None, provider: Provider | None = None, by: User
) -> User:
    """Creates the user and mails a link that sets a password. Inviting again sends a new link."""
    authorize(customer or provider or by.utility, by, ADMINISTRATORS if role in ALL_STAFF else WORKING_STAFF)
    if (role == Role.CUSTOMER) != bool(customer):
        raise Refused("Choose a customer for a customer user, and none for staff.")
    if (role == Role.PROVIDER) != bool(provider):
        raise Refused("Choose a provider for a provider user, and none for anyone else.")
    place = {"utility": by.utility, "role": role, "customer": customer, "provider": provider}
    user, created = User.objects.get_or_create(email=email.lower(), defaults={"name": name, **place})
    if not created and (user.has_usable_password() or any(getattr(user, k) != v for k, v in place.items())):
        raise Refused(f"{email} already has a sign-in. They can reset the password from the sign-in page.")
    user.name, user.is_active = name, True
    user.set_unusable_password()  # A new value, so that an earlier link stops working.
    user.save()
    arguments = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    notices.send(
        [user],
        f"Your sign-in for {by.utility.name}",
        f"{by.name} has invited you to Riderdesk, for {user.organization}.\n"
        f"Choose a password at this link within {settings.PASSWORD_RESET_TIMEOUT // 86400} days.",
        link=reverse("accept_invitation", args=arguments),
        secret=True,
    )
    return user
