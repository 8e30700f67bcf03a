from django.urls import path

from billing import views

urlpatterns = [
    path("billing/", views.months, name="billing"),
    path("billing/<month:month>/", views.month, name="billing_month"),
    path("billing/<month:month>/issue/", views.issue_all, name="issue_all"),
    path("billing/<month:month>/accounts/<int:pk>/", views.quantities, name="billing_quantities"),
    path("bills/", views.bills, name="bills"),
    path("bills/<int:pk>/", views.bill, name="bill"),
    path("bills/<int:pk>.pdf", views.bill_pdf, name="bill_pdf"),
    path("bills/<int:pk>/compute/", views.recompute, name="recompute"),
]
