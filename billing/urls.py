from django.urls import path

from billing import review_views, views

urlpatterns = [
    path("billing/", views.months, name="billing"),
    path("billing/<month:month>/", views.month, name="billing_month"),
    path("billing/<month:month>/compute/", views.compute, name="compute_month"),
    path("billing/<month:month>/issue/", views.issue_all, name="issue_all"),
    path("billing/<month:month>/accounts/<int:pk>/", views.quantities, name="billing_quantities"),
    path("billing/<month:month>/check/", review_views.check_month, name="check_month"),
    path("billing/<month:month>/lines.<slug:extension>", views.export_lines, name="export_lines"),
    path("billing/<month:month>/payments.<slug:extension>", views.export_payments, name="export_payments"),
    path("corrections/<int:pk>/", review_views.correction, name="correction"),
    path("corrections/<int:pk>/check/", review_views.check_correction, name="check_correction"),
    path("what-if/", review_views.proposals, name="proposals"),
    path("what-if/rates/<int:pk>/", review_views.proposal, name="proposal"),
    path("what-if/facility/<int:pk>/", review_views.one_more_facility, name="one_more_facility"),
    path("bills/", views.bills, name="bills"),
    path("bills/<int:pk>/", views.bill, name="bill"),
    path("bills/<int:pk>.pdf", views.bill_pdf, name="bill_pdf"),
    path("bills/<int:pk>.<slug:extension>", views.bill_file, name="bill_file"),
    path("bills/<int:pk>/ask/", review_views.ask, name="ask"),
    path("bills/<int:pk>/compute/", views.recompute, name="recompute"),
]
