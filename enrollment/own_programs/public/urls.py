from django.urls import path

from enrollment.own_programs.public import views

app_name = "door"
urlpatterns = [
    path("confirm/<str:token>/", views.confirm, name="confirm"),
    path("<str:code>/", views.programs_on_offer, name="front"),
    path("<str:code>/sign-up/", views.sign_up, name="sign_up"),
]
