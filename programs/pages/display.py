"""What a page says, as plain values. Python decides, and a component in `templates/cotton` draws."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.utils import formats, timezone

from programs.models import Account, Customer, User
from programs.rules.exact import count_of
from programs.rules.periods import day_label

GOOD, WARN, BAD, INFO = "good", "warn", "bad", "info"  # The tones of a badge or a notice.
BUTTON, PRIMARY = "button", "button primary"  # The styles of a link.


@dataclass(frozen=True)
class Link:
    """Without a URL it is drawn as plain text. With `posts` it is a button that sends a form."""

    label: str
    url: str = ""
    style: str = ""
    posts: bool = False


@dataclass(frozen=True)
class Badge:
    label: str
    tone: str = ""


@dataclass(frozen=True)
class Fact:
    """A fact with no value and no badge is left out."""

    label: str
    value: Any
    url: str = ""
    badge: Badge | None = None


@dataclass(frozen=True)
class Remark:
    """A notice, which may end in a link."""

    text: str
    tone: str = INFO
    link: Link | None = None


@dataclass(frozen=True)
class Event:
    """One entry on a timeline."""

    when: datetime
    what: str
    who: User | None = None
    note: str = ""
    is_major: bool = False
    about: Link | None = None
    badge: Badge | None = None
    undo_url: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Due:
    day: date
    badge: Badge | None
    distance: str


def due(day: date, today: date) -> Due:
    if day < today:
        return Due(day, Badge("Overdue", BAD), "")
    return Due(day, None, "today" if day == today else f"in {count_of((day - today).days, 'day')}")


def moment(at: datetime) -> str:
    """As a template writes it, on the utility's clock."""
    return formats.date_format(timezone.localtime(at), "DATETIME_FORMAT")


def from_through(first_day: date, last_day: date | None) -> str:
    return f"{day_label(first_day)} through {day_label(last_day)}" if last_day else day_label(first_day)


def link_to(row: Any, user: User) -> Link:
    """The pages of customers and accounts are for staff, so others get the bare name."""
    if not hasattr(row, "get_absolute_url") or (isinstance(row, Customer | Account) and not user.is_staff):
        return Link(str(row))
    return Link(str(row), row.get_absolute_url())


def trail(about: Any, user: User) -> list[Link]:
    """The line above a page's title: whose the row is, and then the row. It also takes a link or plain words."""
    if not about:
        return []
    if isinstance(about, list):
        return [link for part in about for link in trail(part, user)]
    if isinstance(about, Link | str):
        return [about if isinstance(about, Link) else Link(about)]
    link = link_to(about, user)
    if isinstance(about, Account):
        return [link_to(about.customer, user), Link(f"Account {about.number}", link.url)]
    owner = getattr(about, "owner", None)
    return [link_to(owner, user), link] if owner else [link]
