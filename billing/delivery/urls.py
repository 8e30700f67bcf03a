from django.urls import path

from billing.delivery import views

urlpatterns = [
    path("bill-settings/", views.bill_settings, name="bill_settings"),
    path("bill-settings/logo.png", views.logo, name="logo"),
    path("bill-settings/fonts/new/", views.add_font, name="add_font"),
    path("billing/<month:month>/delivery/", views.month_delivery, name="month_delivery"),
    path("billing/<month:month>/delivery/again/", views.send_unreached, name="send_unreached"),
    path("billing/<month:month>/delivery/make/<slug:action>/", views.start_bundle, name="start_bundle"),
    path("billing/files/<int:pk>.<slug:extension>", views.bundle, name="bundle"),
    path("bills/<int:pk>/send/", views.send_bill, name="send_bill"),
]
