"""Email through an outbox: a notice is stored with its cause, and sent until it gets through."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused

from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from programs.models import Customer, Provider, User, Utility
from programs.roles import Role
from programs.rules.periods import day_label
from programs.scope import visible
from programs.workflow import trials
from programs.workflow.cases import Case, Todo
from programs.workflow.jobs import ring_soon
from programs.workflow.models import Notice

log = logging.getLogger(__name__)
MOST_MINUTES_BETWEEN_ATTEMPTS = 60
LATE_AFTER = timedelta(minutes=10)
SERVER_FAILED = "The mail server failed:"
NOT_DELIVERING = (".filebased.", ".console.", ".dummy.")  # Django's backends.
# By kind, what makes an attachment from its ID: its name, its content and its type.
ATTACHMENTS: dict[str, Callable[[int], tuple[str, bytes, str]]] = {}


def audience(
    utility_id: int, role: str, customer: Customer | None = None, provider: Provider | None = None
) -> list[User]:
    """The users in a role. Administrators stand in for a staff role that nobody holds."""
    return _audiences(utility_id, {role}, customer, provider)[role]


def _audiences(
    utility_id: int, roles: set[str], customer: Customer | None, provider: Provider | None
) -> dict[str, list[User]]:
    staff = roles - {Role.CUSTOMER, Role.PROVIDER}
    wanted = Q(role__in=[*staff, Role.ADMINISTRATOR] if staff else [])
    if customer and Role.CUSTOMER in roles:
        wanted |= Q(customer=customer)
    if provider and Role.PROVIDER in roles:
        wanted |= Q(provider=provider)
    found: dict[str, list[User]] = defaultdict(list)
    for user in User.objects.filter(wanted, utility_id=utility_id, is_active=True):
        found[user.role].append(user)
    return {role: found[role] or (found[Role.ADMINISTRATOR] if role in staff else []) for role in roles}


def send(
    recipients: Iterable[User], subject: str, body: str, *, link: str = "", once_key: str = "", secret: bool = False
) -> None:
    """With a `once_key`, nobody gets the notice twice."""
    users, one_line = list(recipients), " ".join(subject.split())[:250]
    notices = [
        Notice(
            utility_id=user.utility_id,
            recipient=user,
            subject=one_line,
            body=body,
            link=link,
            once_key=once_key,
            secret=secret,
        )
        for user in users
    ]
    if notices:
        trials.will_tell(users)
        Notice.objects.bulk_create(notices, ignore_conflicts=bool(once_key))
        ring_soon("riderdesk.deliver_notices")


def send_to(
    utility: Utility,
    people: Mapping[str, User | None],
    subject: str,
    body: str,
    *,
    link: str = "",
    attachment: str = "",
) -> list[Notice]:
    """To addresses, each with its user if it has one. Only those get the link, which needs a sign-in."""
    shared = {"utility": utility, "subject": " ".join(subject.split())[:250], "body": body, "attachment": attachment}
    notices = [
        Notice(recipient=user, link=link, **shared) if user else Notice(address=address, **shared)
        for address, user in people.items()
    ]
    if notices:
        trials.current().told.update({address: user.name if user else "Billing" for address, user in people.items()})
        ring_soon("riderdesk.deliver_notices")
    return Notice.objects.bulk_create(notices)


def send_link(utility: Utility, address: str, subject: str, body: str, link: str) -> None:
    """To someone who has no sign-in. The link is for them alone."""
    Notice.objects.create(utility=utility, address=address, subject=subject[:250], body=body, link=link, secret=True)
    ring_soon("riderdesk.deliver_notices")


def announce(case: Case, what: str, *, by: User | None, opened: Sequence[Todo] = (), note: str = "") -> None:
    """Tells the customer and the provider what happened to their case, and staff when something new waits for them."""
    roles = {Role.CUSTOMER, Role.PROVIDER, *(todo.role for todo in opened)}
    for role, everyone in _audiences(case.utility_id, roles, case.owner, case.provider).items():
        users = [user for user in everyone if user != by and user.email not in case.already_told]
        if not users or not visible(type(case), users[0]).filter(pk=case.pk).exists():
            continue
        paragraphs = [f"{case}{f' ({case.owner})' if case.owner else ''}: {what}.", note]
        paragraphs += [
            f"Next: {todo.title}{f' (due {day_label(todo.due_on)})' if todo.due_on else ''}."
            for todo in opened
            if todo.role == role
        ]
        send(users, f"{case}: {what}", "\n\n".join(filter(None, paragraphs)), link=case.get_absolute_url())


def deliver_due() -> None:
    due = Notice.objects.filter(next_attempt_at__lte=timezone.now())
    for notice in due.select_related("recipient", "utility").order_by("pk"):
        # Claiming a notice books its next attempt, so a crash or a failure only delays it.
        retry_at = timezone.now() + timedelta(minutes=min(2**notice.attempts, MOST_MINUTES_BETWEEN_ATTEMPTS))
        if not due.filter(pk=notice.pk).update(next_attempt_at=retry_at, attempts=F("attempts") + 1):
            continue
        row = Notice.objects.filter(pk=notice.pk)
        link = settings.SITE_URL + notice.link if notice.link else ""
        body = "\n\n".join(filter(None, [notice.body, link, notice.utility.name]))
        try:
            kind, _, pk = notice.attachment.partition(" ")
            attachments = [ATTACHMENTS[kind](int(pk))] if kind else []
            EmailMessage(notice.subject, body, to=[notice.to], attachments=attachments).send()
        except Exception as error:
            log.warning("Mail to %s did not go out: %s", notice.to, error)
            if _is_the_servers_fault(error):
                reason = f"{SERVER_FAILED} {error}"[:500]
                row.update(error=reason)
                due.exclude(error=reason).update(error=reason)
                return  # The rest would each wait as long, to fail in the same way.
            row.update(error=str(error)[:500])
        else:
            kept = "" if notice.secret and not settings.DEMO else notice.link
            row.update(sent_at=timezone.now(), next_attempt_at=None, error="", link=kept, on_disk=only_keeps_mail())


def _is_the_servers_fault(error: Exception) -> bool:
    """Every error of smtplib is an OSError. Only these two are about one message."""
    return isinstance(error, OSError) and not isinstance(error, SMTPRecipientsRefused | SMTPDataError)


def has_a_server() -> bool:
    return ".smtp." in settings.EMAIL_BACKEND


def only_keeps_mail() -> bool:
    return any(name in settings.EMAIL_BACKEND for name in NOT_DELIVERING)


def backlog() -> QuerySet[Notice]:
    """Mail that is held up. One address that the server refuses is not a backlog."""
    waiting = Notice.objects.filter(next_attempt_at__isnull=False)
    return waiting.filter(Q(error__startswith=SERVER_FAILED) | Q(next_attempt_at__lt=timezone.now() - LATE_AFTER))
