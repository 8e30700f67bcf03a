from django.urls import path

from programs.amendments import views

urlpatterns = [
    path("mistakes/", views.mends, name="mends"),
    path("mistakes/<record:kind>/<int:pk>/<slug:action>/", views.mend, name="mend"),
    path("cases/<case:kind>/<int:pk>/void/", views.void_case, name="void_case"),
]
