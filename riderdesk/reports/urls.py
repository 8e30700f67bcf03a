from django.urls import path

from riderdesk.reports import views

urlpatterns = [
    path("", views.reports, name="reports"),
    path("report.<slug:extension>", views.report_file, name="report_file"),
    *(path(f"{name}/", views.rows, {"name": name}, name=f"report_{name}") for name in views.ROWS),
]
