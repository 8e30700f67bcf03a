"""What a project is waiting for in each of its states."""

from datetime import date

from enrollment.community_solar.models import Project
from programs.roles import Role
from programs.rules.periods import day_label
from programs.workflow.cases import Todo, todos_of
from programs.workflow.transitions import SCHEDULER

CUSTOMER, STAFF = Role.CUSTOMER, Role.PROGRAM


@todos_of(Project)
def todos(project: Project, on: date | None = None) -> list[Todo]:
    tranche, states, name = project.tranche, project.State, project.name
    match project.state:
        case states.DRAFT | states.RETURNED if tranche.state == tranche.State.PRIS:
            return [Todo(project.state, f"Submit the preliminary request for {name}", CUSTOMER, tranche.pris_due_on)]
        case states.SUBMITTED:
            return [Todo("review", f"Review the preliminary request for {name}", STAFF)]
        case states.DRI_DUE if tranche.state == tranche.State.DRIS:
            return [
                Todo(
                    "dri",
                    f"Execute the definitive request for {name}",
                    CUSTOMER,
                    tranche.dris_due_on,
                    lapse_step="lapse",
                )
            ]
        case states.ASKED:
            return [
                Todo(
                    "confirm",
                    f"Confirm the firm price for {name}",
                    CUSTOMER,
                    tranche.contracts_due_on,
                    lapse_step="lapse",
                )
            ]
        case states.BOUND if all(map(project.document, ("final_control", "point", "amendment"))):
            return [Todo("contract", f"Record the PPSA amendment for {name}", STAFF, tranche.contracts_due_on)]
        case states.BOUND:
            title = f"Upload final site control, the point of interconnection and the signed amendment for {name}"
            return [Todo("papers", title, CUSTOMER, tranche.contracts_due_on)]
        case states.CONTRACTED:
            return _before_operation(project)
        case states.OPERATING:
            return _in_operation(project)
    return []


def _in_operation(project: Project) -> list[Todo]:
    found, account = [], project.placements()[-1].account
    if account.ends_on and account.ends_on < project.last_day:
        title = f"Give {project} a Schedule WP account, or end it: it is on no bill after {day_label(account.ends_on)}"
        found.append(Todo("no account", title, STAFF, account.ends_on))
    if project.ends_on:
        title = f"The last day of operation is {day_label(project.ends_on)}"
        found.append(Todo("end", title, SCHEDULER, project.ends_on, lapse_step="finish"))
    return found


def _before_operation(project: Project) -> list[Todo]:
    diagram, agreement = project.document("diagram"), project.document("agreement")
    waits = [
        (not diagram, "diagram", "Supply the one-line diagram", STAFF),
        (diagram and not project.diagram_reviewed_on, "look", "Review the one-line diagram", CUSTOMER),
        (not project.study_on, "study", "Record the impact study, or that none is needed,", STAFF),
        (project.open_requirements, "requirements", "Meet the impact study's requirements", CUSTOMER),
        (not agreement, "sign", "Sign and upload the three-party agreement", CUSTOMER),
        (agreement and not project.agreement_on, "agreement", "Record the three-party agreement", STAFF),
    ]
    found = [Todo(key, f"{what} for {project.name}", role) for is_open, key, what, role in waits if is_open]
    return found or [Todo("operate", f"Begin operation of {project.name}", STAFF)]
