from django.urls import path

from enrollment.buy_through import views
from enrollment.buy_through.deliveries import delivery_views
from enrollment.buy_through.deliveries.sheet_upload import KINDS

app_name = "buy_through"
urlpatterns = [
    path("capacity/", views.overview, name="overview"),
    path("accounts/<int:pk>/", views.account, name="account"),
    path("accounts/<int:pk>/standing/", views.standing, name="standing"),
    path("applications/<int:pk>/", views.participation, name="participation"),
    path("applications/<int:pk>/<month:month>/", delivery_views.month, name="month"),
    path("applications/<int:pk>/fsa/", delivery_views.fppam, name="fppam"),
    path("applications/<int:pk>/requirements.<slug:extension>", delivery_views.requirements, name="requirements"),
    path("deliveries/<int:pk>/", delivery_views.delivery, name="delivery"),
    *(
        path(f"deliveries/<int:pk>/{kind.value}/", delivery_views.upload, {"kind": key}, name=f"upload_{kind.value}")
        for key, kind in KINDS.items()
    ),
    path("deliveries/<int:pk>/schedule.<slug:extension>", delivery_views.template, name="template"),
    path("deliveries/<int:pk>/day/", delivery_views.change_day, name="change_day"),
    path("deliveries/<int:pk>/path/", delivery_views.path, name="path"),
    path("deliveries/<int:pk>/interruption/", delivery_views.interrupt, name="interrupt"),
    path("interruptions/<int:pk>/withdraw/", delivery_views.withdraw, name="withdraw"),
    path("sheets/<int:pk>.<slug:extension>", delivery_views.sheet, name="sheet"),
    path("desk/", delivery_views.desk, name="desk"),
    path("desk/schedules.<slug:extension>", delivery_views.desk_export, name="desk_export"),
    path("existing/", views.record_existing, name="existing"),
    path("window/", views.window_dates, name="window_dates"),
    path("window/<int:pk>/", views.window, name="window"),
]
