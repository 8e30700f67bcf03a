"""A register that the utility kept before Riderdesk, loaded with no annual report."""

from collections.abc import Mapping, Sequence
from typing import Any

from enrollment.wp_dg.list_upload import Compared, ListUpload
from enrollment.wp_dg.matching import Plan
from enrollment.wp_dg.models import AnnualReport, Enrollment
from enrollment.wp_dg.operations.register import apply_plan, register_changed
from enrollment.wp_dg.readers.facility_list import read_list
from metering.models import Upload
from metering.readers.files.isolation import isolated
from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from metering.uploads.operations import UploadKind
from programs.amendments import undoing
from programs.errors import Refused
from programs.lookups import customer_named
from programs.models import User, Utility
from programs.roles import PROGRAM_STAFF, Roles
from programs.rules.exact import count_of
from programs.workflow import undo_log
from programs.workflow.cases import Taken
from programs.workflow.models import Act

_LISTS = ListUpload()


def _as_if_reported(enrollment: Enrollment) -> AnnualReport:
    """The list is read as this year's report would be. This one is never saved."""
    return AnnualReport(utility=enrollment.utility, enrollment=enrollment, year=enrollment.utility.today().year)


def _act_key(upload: Upload) -> str:
    return f"upload {upload.pk}"


class RegisterUpload(UploadKind):
    template = ListUpload.template
    confirm_label = "Load the register"
    url_name = "wp_dg:load_register"

    def roles(self, enrollment: Enrollment) -> Roles:
        return PROGRAM_STAFF

    def basis(self, enrollment: Enrollment) -> int:
        return _LISTS.basis(_as_if_reported(enrollment))

    def read(self, enrollment: Enrollment, named: Sequence[Named], findings: Findings) -> Compared | None:
        listed = isolated(read_list)(named, findings)
        if enrollment.facilities.exists():
            raise Refused(
                "This register already has facilities. Change it through an annual report, or undo the upload that "
                "loaded it."
            )
        return _LISTS.compare(listed, _as_if_reported(enrollment), findings)

    def preview(self, enrollment: Enrollment, content: Compared, findings: Findings) -> dict[str, Any]:
        return _LISTS.preview(_as_if_reported(enrollment), content, findings)

    def pack(self, content: Compared) -> bytes:
        return content.plan.pack()

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        enrollment = upload.target
        plan = Plan.unpack(packed)
        facilities = count_of(len(plan.added), "facility", "facilities")
        with undo_log.act(enrollment, key=_act_key(upload)):
            apply_plan(enrollment, plan)
            today = enrollment.utility.today()
            register_changed(enrollment, f"Loaded {facilities} from {upload}", by=by, on=today)
            enrollment.save()  # The rows are written in bulk, so this is what tells billing to check the bills.
        return f"The register has {facilities}."

    def undo(self, upload: Upload, taken: Taken) -> None:
        if act := Act.objects.of(upload.target).filter(key=_act_key(upload), undone_at=None).first():
            undoing.reverse(act, taken)

    def locate(self, utility: Utility, names: Mapping[str, str]) -> Enrollment:
        customer = customer_named(utility, names.get("customer"))
        if not (enrollment := Enrollment.objects.filter(customer=customer).first()):
            raise Refused(f"{customer} is not enrolled in WP-DG.")
        return enrollment
