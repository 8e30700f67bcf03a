from django.urls import path

from enrollment.community_solar import views

app_name = "community_solar"
urlpatterns = [
    path("tranches/new/", views.start_tranche, name="start_tranche"),
    path("tranches/<int:pk>/", views.tranche, name="tranche"),
    path("tranches/<int:pk>/bid/", views.add_bid, name="add_bid"),
    path("tranches/<int:pk>/repa/", views.add_repa, name="add_repa"),
    path("bids/<int:pk>/", views.edit_bid, name="edit_bid"),
    path("repas/<int:pk>/price/", views.repa_price, name="repa_price"),
    path("existing/", views.record_existing, name="existing"),
    path("request/", views.start_request, name="request"),
    path("projects/<int:pk>/", views.project, name="project"),
    path("projects/<int:pk>/edit/", views.edit_request, name="edit_request"),
]
