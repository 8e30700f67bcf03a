from django.urls import path

from enrollment.lgs_rr import views

app_name = "lgs_rr"
urlpatterns = [
    path("accounts/", views.overview, name="overview"),
    path("accounts/<int:pk>/", views.account, name="account"),
    path("enrollments/<int:pk>/", views.enrollment, name="enrollment"),
    path("enrollments/<int:pk>/add/", views.add_resource, name="add_resource"),
    path("enrollments/<int:pk>/<month:month>/", views.month, name="month"),
    path("enrollments/<int:pk>/<month:month>/settlement/", views.settlement, name="settlement"),
    path("resources/<int:pk>/", views.resource, name="resource"),
    path("resources/<int:pk>/edit/", views.edit_resource, name="edit_resource"),
    path("resources/<int:pk>/meter/", views.upload_meter, name="upload_meter"),
    path("resources/<int:pk>/notice/<slug:action>/", views.give_notice, name="give_notice"),
    path("resources/<int:pk>/<month:month>/", views.registry, name="registry"),
    path("notices/<int:pk>/", views.notice, name="notice"),
]
