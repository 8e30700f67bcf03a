"""Whose an application is.

Someone who signs up is the user of a provisional customer, which has no accounts. So every scope holds for them as it
is. Once their account is confirmed, they and their applications move to its customer.
"""

from collections.abc import Collection
from datetime import timedelta
from functools import partial

from django.core.files.storage import default_storage
from django.db import DatabaseError, transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from django_fsm_log.models import StateLog

from enrollment.own_programs.models import Application
from programs.amendments import operations as amendments
from programs.amendments.operations import give_reason
from programs.errors import Refused
from programs.mail import notices
from programs.models import Customer, Provider, User, Utility
from programs.users import access
from programs.workflow import dry_run, undo_log
from programs.workflow.cases import Taken
from programs.workflow.models import Act, Assignment, Comment, Deadline, Document, Notice

# So that no import or form that goes by a customer's name can take a stranger for that customer.
MARK = " (applicant)"
ABANDONED_AFTER = timedelta(days=60)


def give_to(application: Application, customer: Customer) -> None:
    amendments.give_to(application, customer)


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
    give_to(application, application.customer)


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


def _let_in_by(application: Application) -> dict[User, int]:
    """Those whom confirming its account gave access, each with the ID of the customer that they came from."""
    act = Act.objects.of(application).filter(key="match").order_by("-pk").first()
    changes = [change for change in undo_log.changes_of(act) if change.model is User] if act else []
    came_from = {change.pk: change.before["customer_id"] for change in changes if change.before}
    return {user: came_from[user.pk] for user in User.objects.filter(pk__in=came_from)}


def _belong_there_anyway(application: Application, users: Collection[User]) -> bool:
    """They gave the code from a bill, or have another application whose account is confirmed."""
    if StateLog.objects.for_(application).filter(transition="match", by=None).exists():
        return True
    others = Application.objects.filter(customer=application.customer, account__isnull=False)
    return any(StateLog.objects.for_(other).filter(by__in=users).exists() for other in others)


def take_back_access(application: Application, wrong: Customer, taken: Taken) -> None:
    """After its confirmation is undone, its account is corrected, or it is made void."""
    let_in, right = _let_in_by(application), application.customer
    if not let_in or (_belong_there_anyway(application, let_in) if application.is_void else right == wrong):
        return
    if application.is_void:
        earlier = Customer.objects.filter(pk__in=let_in.values()).first()
        right = earlier or provisional_customer(application.utility, application.applicant)
    for user in (user for user in let_in if user.customer == wrong):
        user.customer = right
        give_reason(user, taken)
        user.save(update_fields=["customer"])
        dry_run.say(f"{user} ({user.email}) now signs in for {right}, and no longer for {wrong}")
    access.take_back(list(let_in), wrong, taken, guests_go_to=right)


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
