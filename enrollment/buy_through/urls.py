from django.urls import path

from enrollment.buy_through import views

app_name = "buy_through"
urlpatterns = [
    path("capacity/", views.overview, name="overview"),
    path("accounts/<int:pk>/", views.account, name="account"),
    path("accounts/<int:pk>/standing/", views.standing, name="standing"),
    path("applications/<int:pk>/", views.participation, name="participation"),
    path("window/", views.window_dates, name="window_dates"),
    path("window/<int:pk>/", views.window, name="window"),
]
