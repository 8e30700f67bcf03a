from django.urls import path

from enrollment.wp_dg.views import interconnections, months, register, reports

app_name = "wp_dg"
urlpatterns = [
    path("enroll/", register.enroll, name="enroll"),
    path("template.<slug:extension>", register.template, name="template"),
    path("registers/<int:pk>/", register.register, name="register"),
    path("registers/<int:pk>/facilities.<slug:extension>", register.download, name="download"),
    path("registers/<int:pk>/load/", register.load_register, name="load_register"),
    path("registers/<int:pk>/add/", register.add_facility, name="add_facility"),
    path("registers/<int:pk>/report/", reports.start, name="start_report"),
    path("registers/<int:pk>/request/", interconnections.start, name="start_interconnection"),
    path("registers/<int:pk>/<month:month>/", months.inputs, name="month"),
    path("registers/<int:pk>/<month:month>/solar-factor/", months.solar_factor, name="solar_factor"),
    path("registers/<int:pk>/<month:month>/formulas/", months.use_formulas, name="use_formulas"),
    path("facilities/<int:pk>/", register.facility, name="facility"),
    path("facilities/<int:pk>/edit/", register.edit_facility, name="edit_facility"),
    path("facilities/<int:pk>/retire/", register.retire_facility, name="retire_facility"),
    path("facilities/<int:pk>/output/", register.upload_output, name="upload_output"),
    path("facilities/<int:pk>/request/", interconnections.start_for_facility, name="request_for_facility"),
    path("facilities/<int:pk>/agreement/", interconnections.require_agreement, name="require_agreement"),
    path("facilities/<int:pk>/<month:month>/", months.estimate, name="estimate"),
    path("reports/<int:pk>/", reports.report, name="report"),
    path("reports/<int:pk>/list/", reports.upload_list, name="upload_list"),
    path("reports/<int:pk>/none/", reports.report_none, name="report_none"),
    path("reports/<int:pk>/check/", reports.check_again, name="check_again"),
    path("interconnections/<int:pk>/", interconnections.interconnection, name="interconnection"),
    path("interconnections/<int:pk>/edit/", interconnections.edit, name="edit_interconnection"),
]
