"""Whose an application is.

Someone who signs up is the user of a provisional customer, which has no accounts. So every scope holds for them as it
is. Once their account is confirmed, they and their applications move to its customer.
"""

from datetime import timedelta
from functools import partial

from django.core.files.storage import default_storage
from django.db import DatabaseError, transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from django_fsm_log.models import StateLog

from enrollment.own_programs.models import Application
from programs.errors import Refused
from programs.models import Customer, Provider, User, Utility
from programs.workflow import notices
from programs.workflow.models import Act, Assignment, Comment, Deadline, Document, MissedDeadline, Notice

# So that no import or form that goes by a customer's name can take a stranger for that customer.
MARK = " (applicant)"
ABANDONED_AFTER = timedelta(days=60)


def provisional_customer(utility: Utility, name: str) -> Customer:
    return Customer.objects.create(utility=utility, name=name[:180] + MARK, provisional=True)


def name_the_customer(application: Application) -> None:
    """As its installer gives it, until the customer has signed in."""
    customer, name = application.customer, (application.applicant or "A customer")[:180] + MARK
    if customer.provisional and customer.name != name and not customer.users.exists():
        customer.name = name
        customer.save(update_fields=["name"])


def bring_along(application: Application) -> None:
    """What hangs on an application belongs to its customer."""
    for attached in (Document, Deadline, MissedDeadline, Comment, Assignment):
        attached.objects.of(application).update(customer=application.customer)


def give_to(application: Application, customer: Customer) -> None:
    application.customer = customer
    application.save(update_fields=["customer"])
    bring_along(application)


def join_the_account(application: Application) -> None:
    assert application.account
    applicant, owner = application.customer, application.account.customer
    if applicant == owner and owner.provisional:
        owner.provisional, owner.name = False, owner.name.removesuffix(MARK)
        owner.save()
    if applicant == owner:
        return
    if not applicant.provisional or owner.provisional:
        raise Refused("That account is another customer's than the one that the applicant signs in for.")
    told = list(owner.users.filter(is_active=True))
    for user in applicant.users.all():
        user.customer = owner
        user.save(update_fields=["customer"])
        what = f"{user} ({user.email}) applied for {application.offering}, and can now see the bills of {owner}."
        notices.send(told, f"Who can sign in for {owner} has changed", what, link=reverse("users"))
    for other in Application.objects.filter(customer=applicant).exclude(pk=application.pk):
        give_to(other, owner)
    give_to(application, owner)


def delete_documents(rows: QuerySet[Document]) -> None:
    for document in rows:
        transaction.on_commit(partial(default_storage.delete, document.file.name), robust=True)
        document.delete()


def delete_draft(application: Application) -> bool:
    """False for one that has a history, which is never deleted."""
    if StateLog.objects.for_(application).exists():
        return False
    delete_documents(Document.objects.of(application))
    for attached in (Deadline, Comment, Assignment, Act):
        attached.objects.of(application).delete()
    application.delete()
    return True


def _delete_unless_in_use(owner: Customer | Provider) -> None:
    try:
        with transaction.atomic():
            Notice.objects.filter(recipient__in=owner.users.all()).delete()
            owner.users.all().delete()
            owner.delete()
    except DatabaseError:  # Something refers to it, or to one of its users.
        pass


def clear_abandoned() -> None:
    """Drafts that nobody has touched for 60 days, and those who signed up and have sent nothing."""
    long_ago = timezone.now() - ABANDONED_AFTER
    for draft in Application.objects.filter(state=Application.State.DRAFT, saved_at__lt=long_ago):
        with transaction.atomic():
            if (now := draft.locked()).state == Application.State.DRAFT:
                delete_draft(now)
    applications, lately = Application.with_void.all(), User.objects.filter(last_login__gte=long_ago)
    customers = Customer.objects.filter(provisional=True, accounts=None).exclude(users__in=lately)
    settled = Customer.history.filter(history_date__gte=long_ago).values(
        "id"
    )  # A new one may yet be needed by an undo.
    installers = Provider.objects.filter(is_installer=True).exclude(users__in=lately)
    for customer in customers.exclude(pk__in=applications.values("customer")).exclude(pk__in=settled):
        _delete_unless_in_use(customer)
    for installer in installers.exclude(pk__in=applications.exclude(installer=None).values("installer")):
        _delete_unless_in_use(installer)
